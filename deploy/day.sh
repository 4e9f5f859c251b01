#!/bin/sh
# Sets up the three centres of `docker compose up day`, as each would for itself, and their monitor.
# Usage: day.sh PORT SPEED FROM, with the cases in /cases and a volume for each in /deployment.
set -eu
port=$1 speed=$2 from=$3
cd /deployment
if [ -e monitor/monitor.toml ]; then
    echo "The centres are set up already. \`docker compose --profile day down --volumes\` forgets them."
    exit
fi
find 1 2 3 -mindepth 1 -delete  # what an interrupted set-up has left

folder=0
for name in North East South; do
    folder=$((folder + 1))
    tieline site init "/cases/$name.m" --name "$name" --ties /cases/ties.csv --profile "/cases/$name.day.csv" \
        --address "$(echo "$name" | tr '[:upper:]' '[:lower:]')" --bind 127.0.0.1 --image tieline \
        --out "$folder" --shed-price 1000 --publish-flows --publish-shed --every 15min --gate 15min >/dev/null
done
for folder in 1 2 3; do
    tieline site join "$folder" 1 2 3 >/dev/null
done

# The gate of the interval FROM closes now.
rehearsal="
[schedule.rehearsal]
shows = $(date -u -d "2026-01-14 $from UTC - 15 minutes" +%FT%TZ)
at = $(date -u +%FT%TZ)
speed = $speed"
for folder in 1 2 3; do
    sed -i 's/^wait = .*/wait = "3min"/' "$folder/agent.toml"
    echo "$rehearsal" >>"$folder/agent.toml"
done
tieline site monitor 1 2 3 --out monitor --port "$port" --title "A day in three control rooms" >/dev/null
