"""Whether a file lies on a network file system, as a cluster's home directories do."""

import sys
from enum import Enum, auto
from pathlib import Path

import psutil

_NETWORK = {
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "afpfs", "webdav", "lustre", "gpfs", "beegfs"),
    *("ceph", "ceph-fuse", "glusterfs", "panfs", "wekafs", "pvfs2", "gfs2", "ocfs2", "daos", "quobyte", "dvs"),
    *("9p", "drvfs", "vboxsf", "vmhgfs-fuse", "prl_fs"),  # A virtual machine's view of its host's folders.
}  # fmt: skip
_WITHOUT_LOCKS = {"sshfs", "rclone", "s3fs", "gcsfuse", "davfs", "blobfuse", "blobfuse2"}
_LOCAL_LOCKS = {"nolock", "nolocks", "locallocks", "local_lock=all", "local_lock=posix", "localflock", "nobrl"}


class Folder(Enum):
    LOCAL = auto()
    NETWORK = auto()
    NETWORK_WITHOUT_LOCKS = auto()
    """One machine does not see another's locks."""


def kind_of_folder(file: Path) -> Folder:
    """The file need not exist."""
    file = file.resolve()
    if sys.platform == "win32":  # Resolving has turned a mapped drive into its share, \\server\name.
        return Folder.NETWORK if file.drive.startswith("\\\\") and not file.drive.endswith(":") else Folder.LOCAL
    try:
        above = [mount for mount in psutil.disk_partitions(all=True) if file.is_relative_to(mount.mountpoint)]
    except OSError:
        above = []
    if not above:
        return Folder.LOCAL
    mount = max(reversed(above), key=lambda mount: len(mount.mountpoint))  # A later mount hides an earlier one.
    system = mount.fstype.lower().removeprefix("fuse.")
    if system in _WITHOUT_LOCKS or (system in _NETWORK and _LOCAL_LOCKS & set(mount.opts.split(","))):
        return Folder.NETWORK_WITHOUT_LOCKS
    return Folder.NETWORK if system in _NETWORK else Folder.LOCAL
