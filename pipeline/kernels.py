"""How a Jupyter kernel is started, so that nothing of the user's own set-up changes a result."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from traitlets.config import Config

from pipeline import ROOT

NAME = "mecmdp"
_LONGEST_FOLDER = 70  # a socket's whole path may have about 100 bytes


def environment(folder: Path) -> dict[str, str]:
    """The environment in which the kernel `NAME` is this Python, on this copy of the code.

    The user's own kernels, start-up files and matplotlibrc then play no part.
    """
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command.append("--IPKernelApp.exec_PYTHONSTARTUP=False")
    spec = folder / "kernels" / NAME / "kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": command, "display_name": NAME, "language": "python"}))
    (folder / "matplotlibrc").touch()
    # The kernel runs in another folder, so the user's entries are made absolute.
    theirs = [Path(p).absolute() for p in os.environ.get("PYTHONPATH", "").split(os.pathsep) if p]
    paths = dict.fromkeys([ROOT, ROOT / "notebooks", *theirs])
    return {
        "JUPYTER_PATH": str(folder),
        "IPYTHONDIR": str(folder),
        "MATPLOTLIBRC": str(folder / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
    }


@contextmanager
def connection() -> Iterator[Config]:
    """Socket files where there are such, since kernels that start together can pick one port."""
    folders = [] if sys.platform == "win32" else [tempfile.gettempdir(), "/tmp"]
    for folder in folders:
        if len(os.fsencode(folder)) <= _LONGEST_FOLDER and os.access(folder, os.W_OK):
            with tempfile.TemporaryDirectory(dir=folder) as sockets:
                yield Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/k"})
            return
    yield Config()  # ports on the loopback address
