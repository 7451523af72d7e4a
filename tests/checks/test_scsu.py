"""Our SCSU decoder against another encoder, which uses tags that SQL Server and our own encoder do not."""

import random

import scsu  # noqa: F401  It registers the codec.
from conftest import lines

SCRIPTS = [
    (0x20, 0x7F),
    (0xA0, 0x250),
    (0x370, 0x530),
    (0x3040, 0x3100),
    (0x4E00, 0x9FFF),
    (0xE000, 0xF000),
    (0x1F300, 0x1F700),
]


def record(value):
    """A CD record of one long value, as DBCC PAGE prints it."""
    data = bytes([0x21, 1, 0x1A, 1, 1, 0]) + len(value).to_bytes(2, "little") + value
    dump = (f"{at:08X}:   {data[at : at + 16].hex(' ', -4)}" for at in range(0, len(data), 16))
    return f"Slot 0 Offset 0x60 Length {len(data)}\n" + "\n".join(dump)


def survives(text):
    """The package's encoder has a fault with supplementary windows, which its own decoder shows."""
    try:
        return text.encode("scsu").decode("scsu") == text
    except UnicodeDecodeError:
        return False


def test_texts_in_many_scripts():
    rng = random.Random(1)

    def word():
        script = rng.choice(SCRIPTS)
        return "".join(chr(rng.randrange(*script)) for _ in range(rng.randint(1, 6)))

    texts = ["".join(word() for _ in range(8)) for _ in range(500)]
    texts = [text for text in texts if survives(text)]
    assert len(texts) > 400
    encoded = [text.encode("scsu") for text in texts]
    dump = "\n".join(record(value + b"\x10" * (1 - len(value) % 2)) for value in encoded)
    assert [row["t"] for row in lines("rows", "-", "--schema", "t nvarchar(99)", stdin=dump.encode())] == texts
