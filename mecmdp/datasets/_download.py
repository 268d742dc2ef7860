"""`make data`: fetch whichever real files are missing, all of them or none."""

import os
import signal
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import pooch

from mecmdp._paper import locate
from mecmdp._paper.data import check_mat, read_cabs

_OFFICIAL = "https://ieee-dataport.org/open-access/crawdad-epflmobility"
_CAB_COPIES = (
    "https://github.com/likitha-9/Location-based-Recommender-System/archive/"
    "693593b41e4fb42fce58d23d733d021fffa95fb4.tar.gz",
    "https://raw.githubusercontent.com/PDXostc/rvi_big_data/"
    "e29db7897d67bf5dd748a1bc0e2e0e20b72a00bb/cabspottingdata.tar.gz",
)
_MAT = (
    "https://raw.githubusercontent.com/shiqiangw/service-migration-mdp/"
    f"cd0580041299b3e9ca7999a2da9f631d0dedc786/{locate.MAT_NAME}"
)


def download(found: locate.Found, cab_urls: Sequence[str], mat_urls: Sequence[str]) -> None:
    wanted: list[tuple[str, Sequence[str], Callable[[Path], object]]] = []
    check: Callable[[Path], object]
    for path, name, urls, check in (
        (found.mat, locate.MAT_NAME, mat_urls, check_mat),
        (found.cabs, "cabspottingdata.tar.gz", cab_urls, read_cabs),
    ):
        if path:
            check(path)
        else:
            wanted.append((name, urls, check))
    if not wanted:
        return
    created = [folder for folder in (found.folder, *found.folder.parents) if not folder.exists()]
    try:
        found.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".download-", dir=found.folder) as scratch:
            for name, urls, check in wanted:
                _fetch(urls, Path(scratch) / name, check)
            for name, _, _ in wanted:
                (Path(scratch) / name).replace(found.folder / name)
    finally:
        for folder in created:
            with suppress(OSError):  # it is not empty, so the download succeeded
                folder.rmdir()


def _fetch(urls: Sequence[str], target: Path, check: Callable[[Path], object]) -> None:
    failures = []
    for url in urls:
        print(f"Downloading {url}", flush=True)
        try:
            pooch.HTTPDownloader(progressbar=True, timeout=60)(url, str(target), None)
            check(target)
        except (OSError, ValueError) as error:
            failures.append(f"\n  {url}: {error}")
        else:
            return
    raise ValueError(f"no good copy of {target.name} could be downloaded:{''.join(failures)}")


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up too
    found = locate.find()
    try:
        download(
            found,
            os.environ.get("MECMDP_CABS_URL", "").split() or _CAB_COPIES,
            os.environ.get("MECMDP_MAT_URL", "").split() or [_MAT],
        )
    except (KeyboardInterrupt, OSError, ValueError) as error:
        sys.exit(
            f"error: {str(error) or 'interrupted'}\n"
            f"Nothing was saved. To get the data by hand, put these in {found.folder}:\n"
            f"  the taxi traces, as a .tar.gz or a folder, from {_OFFICIAL} (free login)\n"
            f"  {_MAT}"
        )
    print(f"The real data in {found.folder} matches its fingerprints. Now run `make`.")


if __name__ == "__main__":
    main()
