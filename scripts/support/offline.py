"""Runs a command in a network namespace that has only loopback (Linux): offline.py COMMAND..."""

import fcntl
import os
import socket
import struct
import sys

_INSIDE = "ISLANDS_OFFLINE"
_SET_FLAGS, _UP = 0x8914, 0x1


def go_offline() -> None:
    """Restart this script inside such a namespace, unless it is in one."""
    if not os.environ.get(_INSIDE):
        os.environ[_INSIDE] = "1"
        flags = ["--net"] if os.geteuid() == 0 else ["--net", "--map-root-user"]
        os.execvp("unshare", ["unshare", *flags, sys.executable, *sys.argv])
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))


if __name__ == "__main__":
    go_offline()
    os.execvp(sys.argv[1], sys.argv[1:])
