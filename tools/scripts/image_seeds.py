"""Makes small images of every format for the `image` fuzz target. Needs ntfs-3g, fdisk, ewf-tools and qemu-utils."""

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
]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, size in [("volume", MIB + MIB // 8), ("gpt", MIB // 16), ("mbr", MIB // 16)]:
            (folder / file).write_bytes(bytes(size))
        (folder / "file").write_bytes((ROOT / "samples/shop.mdf").read_bytes()[:100_000])
        for command in COMMANDS:
            subprocess.run(command.split(), cwd=folder, input=b"start=40,size=40", check=True, capture_output=True)
        with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(folder / "mbr", "mbr")
        shutil.copytree(folder, CORPUS, dirs_exist_ok=True)


if __name__ == "__main__":
    main()
