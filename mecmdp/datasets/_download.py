"""Fetch files, all of them or none."""

import os
import shutil
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from mecmdp.datasets._copies import MAT_NAME, check_mat, read_cabs, signature

CABS_NAME = "cabspottingdata.tar.gz"

_OFFICIAL = "https://ieee-dataport.org/open-access/crawdad-epflmobility"
_CAB_COPIES = (
    "https://github.com/likitha-9/Location-based-Recommender-System/archive/"
    "693593b41e4fb42fce58d23d733d021fffa95fb4.tar.gz",
    "https://raw.githubusercontent.com/PDXostc/rvi_big_data/"
    "e29db7897d67bf5dd748a1bc0e2e0e20b72a00bb/cabspottingdata.tar.gz",
)
_MAT = (
    "https://raw.githubusercontent.com/shiqiangw/service-migration-mdp/"
    f"cd0580041299b3e9ca7999a2da9f631d0dedc786/{MAT_NAME}"
)
_SOURCES: Mapping[str, tuple[str, Sequence[str], Callable[[Path], object]]] = {
    MAT_NAME: ("MECMDP_MAT_URL", [_MAT], check_mat),
    CABS_NAME: ("MECMDP_CABS_URL", _CAB_COPIES, lambda path: read_cabs((path,), signature(path))),
}


def fetch(names: Sequence[str], folder: Path) -> None:
    created = [each for each in (folder, *folder.parents) if not each.exists()]
    # Not from tempfile, whose folders on Windows pass their owner-only access on to their files.
    scratch = folder / f".download-{uuid.uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch.mkdir()
        for name in names:
            _fetch_one(scratch / name)
        for name in names:
            (scratch / name).replace(folder / name)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"{error}\nNothing was saved. To get the data by hand, put these in {folder}:\n"
            f"  the taxi traces, as a .tar.gz or a folder, from {_OFFICIAL} (free login)\n  {_MAT}"
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for each in created:
            with suppress(OSError):  # it is not empty, so the download succeeded
                each.rmdir()


def _fetch_one(target: Path) -> None:
    import pooch  # slow to import, and seldom needed

    mirrors, urls, check = _SOURCES[target.name]
    failures = []
    for url in os.environ.get(mirrors, "").split() or urls:
        print(f"Downloading {url}", flush=True)
        try:
            pooch.HTTPDownloader(progressbar=True, timeout=60)(url, str(target), None)
            check(target)
        except (OSError, ValueError) as error:
            failures.append(f"\n  {url}: {error}")
        else:
            return
    raise ValueError(f"no good copy of {target.name} could be downloaded:{''.join(failures)}")
