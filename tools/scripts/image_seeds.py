"""Makes small images of every format for the `image` fuzz target.

Needs ntfs-3g, e2fsprogs, fdisk, ewf-tools, qemu-utils and 7z. No free tool writes RAR: add a small archive of your own.
"""

import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CORPUS = ROOT / "tools/fuzz/corpus/image"
MIB = 1 << 20
COMMANDS = [
    "mkntfs -F -Q -C volume",
    "ntfscp volume file file",
    "sfdisk --label gpt gpt",
    "sfdisk --label dos mbr",
    "qemu-img convert -f raw -O vpc gpt a.vhd",
    "qemu-img convert -f raw -O vmdk gpt a.vmdk",
    "qemu-img convert -f raw -O vmdk -o subformat=streamOptimized volume b.vmdk",
    "qemu-img convert -f raw -O vhdx -o block_size=1M mbr a.vhdx",
    "ewfacquire -u -q -c best -t a volume",
    "mke2fs -q -t ext2 -b 1024 -N 16 -d root ext2 128k",
    "mke2fs -q -t ext4 -b 1024 -N 16 -O ^has_journal,inline_data -d root ext4 128k",
    "7z a solid.7z root",
    "7z a -ms=off -mhc=off -m0=ppmd apart.7z root",
    "tar --sparse -cf a.tar root",
    "tar -czf a.tgz root",
]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, size in [("volume", MIB + MIB // 8), ("gpt", MIB // 16), ("mbr", MIB // 16)]:
            (folder / file).write_bytes(bytes(size))
        (folder / "file").write_bytes((ROOT / "samples/shop.mdf").read_bytes()[:100_000])
        (folder / "root/data").mkdir(parents=True)
        (folder / "root/data/long").write_bytes((folder / "file").read_bytes()[:30_000])
        (folder / "root/short").write_text("short")
        for command in COMMANDS:
            subprocess.run(command.split(), cwd=folder, input=b"start=40,size=40", check=True, capture_output=True)
        with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(folder / "mbr", "mbr")
        shutil.rmtree(folder / "root")
        shutil.copytree(folder, CORPUS, dirs_exist_ok=True)


if __name__ == "__main__":
    main()
