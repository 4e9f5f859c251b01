"""The solver process: does the jobs that come over its channel, each a pickle after an 8-byte length."""

import ctypes
import gc
import os
import pickle
import signal
import socket
import sys

_PR_SET_PDEATHSIG = 1


def main(channel: socket.socket, parent: int) -> None:
    # The agent ends this process. If the agent is killed, Linux does, even in the middle of a solve;
    # elsewhere the closed channel does, after it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return

    gc.disable()  # imports make many objects and no garbage
    from tieline_agent.jobs import Stepper, frame

    stepper, incoming = Stepper(), channel.makefile("rb")
    gc.freeze()
    gc.enable()
    try:
        channel.sendall(frame(None))
        while size := incoming.read(8):
            channel.sendall(frame(stepper.do(pickle.loads(incoming.read(int.from_bytes(size))))))
    except ConnectionError:
        pass


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
