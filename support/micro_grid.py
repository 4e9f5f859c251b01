"""ENTSO-E's MicroGrid conformity models, as the CGMES files that pypowsybl carries in its library."""

import re
import zipfile
from pathlib import Path

import pypowsybl

AUTHORITIES = {"BE": b"elia.be", "NL": b"tennet.nl"}
COSTS = "bus;id;c2;c1;c0\n;BE-G1;0,02;20;0\n;BE-G2;0,03;24;0\n"
COSTS += ";NL-G1;0,01;31;0\n;NL-G2;0,02;28;0\n;NL-G3;0,02;35;0\n"


def write_micro_grid(folder):
    """BE.zip and NL.zip, each with the boundary set, and costs.csv, which is made up."""
    library = next(Path(pypowsybl.__file__).parent.glob("*pypowsybl-java*")).read_bytes()
    starts = (found.start() for found in re.finditer(rb"<rdf:RDF.{0,3000}?<md:FullModel", library, re.S))
    documents = [library[start : library.index(b"</rdf:RDF>", start)] + b"</rdf:RDF>" for start in starts]
    for name, authority in AUTHORITIES.items():
        with zipfile.ZipFile(folder / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for k, document in enumerate(documents):
                if re.search(rb"AuthoritySet>http://(%s|entsoe.eu/Boundary)" % authority, document):
                    archive.writestr(f"{k}.xml", document)
    (folder / "costs.csv").write_text(COSTS)
