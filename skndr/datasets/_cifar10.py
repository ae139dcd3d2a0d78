"""CIFAR-10: download, verification and parsing."""

import hashlib
import os
import tarfile
import zlib
from pathlib import Path

import numpy as np
import pooch
from sklearn.utils import Bunch

URL = "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz"
SHA256 = "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd"
ARCHIVE = "cifar-10-binary.tar.gz"
FOLDER = "cifar-10-batches-bin"
BATCH_MD5 = {
    "data_batch_1.bin": "5dd7e06a14cb22eb9f671a540d1b7c25",
    "data_batch_2.bin": "5ea93a67294ea407fff1d09f752e9692",
    "data_batch_3.bin": "942cd6a4bcdd0dd3c604fbe906cb4421",
    "data_batch_4.bin": "ae636b3ba5c66a11e91e8cb52e771fcb",
    "data_batch_5.bin": "53f37980c15c3d472c316c40844f3f0d",
    "test_batch.bin": "803d5f7f4d78ea53de84dbe85f74fb6d",
}
RECORD_BYTES = 1 + 3 * 32 * 32
BATCH_BYTES = 10_000 * RECORD_BYTES
RETRIES = 2
SUBSETS = {"train": slice(0, 5), "test": slice(5, 6), "all": slice(0, 6)}
CLASSES = ("airplane", "automobile", "bird", "cat", "deer", "dog", "frog", "horse", "ship", "truck")
DESCR = """CIFAR-10: 60,000 colour images of 32 x 32 pixels in ten classes, 50,000 for
training and 10,000 for testing. Collected by Alex Krizhevsky, Vinod Nair and Geoffrey Hinton.

Cite: Alex Krizhevsky, "Learning Multiple Layers of Features from Tiny Images", 2009.
"""


def get_data_home(data_home: str | os.PathLike[str] | None = None) -> Path:
    """Return the folder in which skndr keeps data. It may not exist yet.

    Parameters
    ----------
    data_home : str or path-like, default=None
        The folder. If None, ``$SKNDR_DATA``, or else the user's cache folder.

    Returns
    -------
    pathlib.Path
        The folder, with ``~`` expanded.
    """
    return Path(data_home or os.environ.get("SKNDR_DATA") or pooch.os_cache("skndr")).expanduser()


def fetch_cifar10(
    *,
    subset: str = "train",
    data_home: str | os.PathLike[str] | None = None,
    download_if_missing: bool = True,
    return_X_y: bool = False,
) -> Bunch | tuple[np.ndarray, np.ndarray]:
    """Load CIFAR-10, downloading it (170 MB) on first use.

    ``cifar-10-binary.tar.gz`` or the unpacked ``cifar-10-batches-bin``, placed in the data
    home by hand, is used with no network. Every batch is checked against its published MD5.

    Parameters
    ----------
    subset : {"train", "test", "all"}, default="train"
        The 50,000 training images, the 10,000 test images, or both in that order.
    data_home : str or path-like, default=None
        Where the files are kept. See :func:`get_data_home`.
    download_if_missing : bool, default=True
        If False, raise ``OSError`` instead of downloading.
    return_X_y : bool, default=False
        If True, return ``(data, target)``.

    Returns
    -------
    sklearn.utils.Bunch or tuple
        ``images`` (n, 32, 32, 3) uint8, ``data`` (the same, as (n, 3072)), ``target`` (n,),
        ``target_names`` and ``DESCR``.
    """
    if subset not in list(SUBSETS):
        raise ValueError(f"subset must be 'train', 'test' or 'all', got {subset!r}.")
    names = list(BATCH_MD5)[SUBSETS[subset]]
    batches = _load(get_data_home(data_home), names, download_if_missing)
    records = np.frombuffer(b"".join(batches), np.uint8).reshape(-1, RECORD_BYTES)
    images = np.ascontiguousarray(records[:, 1:].reshape(-1, 3, 32, 32).transpose(0, 2, 3, 1))
    data, target = images.reshape(len(images), -1), records[:, 0].astype(np.int64)
    if return_X_y:
        return data, target
    return Bunch(images=images, data=data, target=target, target_names=list(CLASSES), DESCR=DESCR)


def _load(home: Path, names: list[str], download: bool) -> list[bytes]:
    faults = []
    for path, read in ((home / FOLDER, _read_folder), (home / ARCHIVE, _read_archive)):
        if path.exists():
            try:
                return read(path, names)
            except OSError as error:
                faults.append(f"{error}. ")
    by_hand = f"download {URL} by hand and save it as {home / ARCHIVE}"
    if not download:
        state = "".join(faults) or f"CIFAR-10 is not in {home}. "
        raise OSError(f"{state}Pass download_if_missing=True, or {by_hand}.")
    try:
        # pooch races with other processes when it has to create the folder itself.
        home.mkdir(parents=True, exist_ok=True)
        store = pooch.create(
            path=home,
            base_url="",
            registry={ARCHIVE: f"sha256:{SHA256}"},
            urls={ARCHIVE: URL},
            retry_if_failed=RETRIES,
        )
        store.fetch(ARCHIVE, progressbar=True)
    except (OSError, ValueError) as error:  # pooch reports a wrong hash as a ValueError
        raise OSError(
            f"{''.join(faults)}Could not fetch CIFAR-10 ({error}). Try again, or {by_hand}."
        ) from error
    return _read_archive(home / ARCHIVE, names)


def _read_folder(folder: Path, names: list[str]) -> list[bytes]:
    return [_verified((folder / name).read_bytes(), name, folder) for name in names]


def _read_archive(archive: Path, names: list[str]) -> list[bytes]:
    """Read the known members by name. Nothing is extracted, so no member can write anywhere."""
    wanted = {f"{FOLDER}/{name}": name for name in BATCH_MD5}
    found = {}
    try:
        with tarfile.open(archive) as tar:
            for member in tar:
                if member.name in wanted and member.isfile() and (file := tar.extractfile(member)):
                    found[wanted[member.name]] = file.read(BATCH_BYTES + 1)
    except (OSError, EOFError, tarfile.TarError, zlib.error) as error:
        raise OSError(f"{archive} is damaged ({error})") from error
    batches = {name: _verified(found.get(name, b""), name, archive) for name in BATCH_MD5}
    return [batches[name] for name in names]


def _verified(content: bytes, name: str, source: Path) -> bytes:
    if hashlib.md5(content, usedforsecurity=False).hexdigest() != BATCH_MD5[name]:
        raise OSError(f"{name} in {source} is damaged: it does not match its published MD5")
    return content
