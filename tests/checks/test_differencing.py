"""Differencing disks. No tool here writes them, so they are laid over qemu's disks, and libvhdi must read them alike."""

import json
import struct
import subprocess
import uuid

import pytest
import pyvhdi
from conftest import BINARY, SHOP, lines, mdfscope

MIB, SECTOR = 1 << 20, 512
SIZE = 6 * MIB
NOW = SHOP.read_bytes().ljust(SIZE, b"\0")
# The sectors that each child has. libvhdi takes the rest of a VHD's bitmap byte as set once one bit is, so it is not
# asked about the lone sector.
LONE = 1201
FIRST, SECOND = {*range(145, 152), *range(1003, 1008)}, {*range(700, 704), LONE}
VHDX_BAT, VHDX_METADATA = "2dc27766-f623-4200-9d64-115e9bfd4a08", "8b7ca206-4790-4b9a-b8fe-575f050f886e"
VHDX_PARAMETERS, VHDX_LOCATOR = "caa16737-fa36-4d43-b3b6-33f0aa44e76b", "a8d35f2d-b30b-454d-abf7-d3d84834ab0c"


def with_only(is_kept, size):
    """The disk's first bytes, with noise in the other sectors."""
    sectors = (NOW[at : at + SECTOR] if is_kept(at // SECTOR) else b"\xa5" * SECTOR for at in range(0, size, SECTOR))
    return b"".join(sectors)


def convert(path, contents, form, options):
    path.with_suffix(".raw").write_bytes(contents)
    subprocess.run(
        ["qemu-img", "convert", "-fraw", "-O", form, "-o", options, path.with_suffix(".raw"), path], check=True
    )
    path.with_suffix(".raw").unlink()
    return bytearray(path.read_bytes())


def summed(block, at):
    block[at : at + 4] = bytes(4)
    struct.pack_into(">I", block, at, ~sum(block) & 0xFFFFFFFF)
    return block


def vhd_child(path, parent, changed):
    empty = convert(path, bytes(SIZE), "vpc", "force_size=on")
    footer, header, table = empty[:512], empty[512:1536], empty[1536:-512]
    struct.pack_into(">I", footer, 60, 4)
    header[40:56] = parent.read_bytes()[-512:][68:84]
    name = f"D:\\Disks\\{parent.name}".encode("utf-16-be")
    header[64 : 64 + len(name)] = name
    struct.pack_into(">I", table, 0, (1536 + len(table)) // SECTOR)
    bitmap = sum(1 << (4095 - sector) for sector in changed).to_bytes(512, "big")
    block = with_only(changed.__contains__, 2 * MIB)
    path.write_bytes(summed(footer, 64) + summed(header, 36) + table + bitmap + block + footer)


def vhdx_child(path, parent, changed):
    file, old = convert(path, bytes(SIZE), "vhdx", "block_size=1M"), parent.read_bytes()
    table, metadata = (
        struct.unpack_from("<Q", file, file.index(uuid.UUID(region).bytes_le) + 16)[0]
        for region in (VHDX_BAT, VHDX_METADATA)
    )
    current = max((0x10000, 0x20000), key=lambda at: struct.unpack_from("<Q", old, at + 8))
    pairs = {
        "parent_linkage": f"{{{uuid.UUID(bytes_le=old[current + 32 : current + 48])}}}",
        "relative_path": f".\\{parent.name}",
    }
    locator, texts = uuid.UUID("b04aefb7-d19e-4a81-b789-25b8e9445913").bytes_le + struct.pack("<HH", 0, len(pairs)), b""
    for key, value in ([text.encode("utf-16-le") for text in pair] for pair in pairs.items()):
        at = 20 + 12 * len(pairs) + len(texts)
        locator, texts = locator + struct.pack("<IIHH", at, at + len(key), len(key), len(value)), texts + key + value
    locator += texts
    file[metadata + 0x11000 : metadata + 0x11000 + len(locator)] = locator
    file[metadata + 10] += 1
    entry = (uuid.UUID(VHDX_LOCATOR).bytes_le, 0x11000, len(locator), 4)
    struct.pack_into("<16sIII", file, metadata + 32 * file[metadata + 10], *entry)
    (parameters,) = struct.unpack_from("<I", file, file.index(uuid.UUID(VHDX_PARAMETERS).bytes_le) + 16)
    file[metadata + parameters + 4] = 2
    # The first block is partly present, the others are not, and the bitmap's entry follows 4,096 blocks.
    struct.pack_into("<6Q", file, table, len(file) | 7, 0, 0, 0, 0, 0)
    struct.pack_into("<Q", file, table + 8 * 4096, len(file) + MIB | 6)
    bitmap = sum(1 << sector for sector in changed).to_bytes(MIB, "little")
    path.write_bytes(file + with_only(changed.__contains__, MIB) + bitmap)


@pytest.fixture(
    params=[
        ("vhdx", "block_size=1M", vhdx_child),
        ("vpc", "force_size=on", vhd_child),
        ("vpc", "force_size=on,subformat=fixed", vhd_child),
    ],
    ids=["vhdx", "vhd", "fixed vhd"],
)
def chain(request, tmp_path):
    """A disk whose changed sectors are spoilt, and two children that each have some of them."""
    (form, options, child), paths = request.param, [tmp_path / name for name in ("base.img", "one.img", "two.img")]
    convert(paths[0], with_only(lambda sector: sector not in FIRST | SECOND, SIZE), form, options)
    child(paths[1], paths[0], FIRST)
    child(paths[2], paths[1], SECOND)
    return paths


def refusal(path):
    done = subprocess.run([BINARY, "tables", path], capture_output=True, text=True, check=False)
    assert done.returncode == 1
    return done.stderr


def test_the_last_child_gives_the_disk_as_it_last_stood(chain, tmp_path):
    disks = [pyvhdi.open(str(path)) for path in chain]
    disks[1].set_parent(disks[0])
    disks[2].set_parent(disks[1])
    assert disks[2].read(LONE * SECTOR) == NOW[: LONE * SECTOR]
    assert lines("verify", chain[2]) == []
    assert lines("rows", chain[2], "Orders") == lines("rows", SHOP, "Orders")
    mdfscope("verify", chain[1], status=(3,))
    mdfscope("export", chain[2], "--out", tmp_path / "out")
    (image,) = json.loads((tmp_path / "out/manifest.json").read_text())["images"]
    assert [file["path"] for file in image["files"]] == [str(path) for path in reversed(chain)]


def test_a_missing_or_wrong_parent_is_named(chain):
    chain[0].unlink()
    assert "parent disk, base.img; put that in the same folder" in refusal(chain[2])
    chain[0].write_bytes(chain[2].read_bytes())
    assert "parent disk, base.img; the file of that name has changed" in refusal(chain[2])
