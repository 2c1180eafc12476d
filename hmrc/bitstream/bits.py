"""The descriptors u(n) and ue(v) of H.265 clause 7.2."""


class BitstreamError(Exception):
    """The stream is not the HEVC expected. The caller adds the file's name to the message."""


class BitReader:
    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data)
        self._left = 8 * len(data)

    def u(self, length: int) -> int:
        if length > self._left:
            raise BitstreamError("a parameter set is cut short")
        self._left -= length
        return (self._value >> self._left) & ((1 << length) - 1)

    def ue(self) -> int:
        zeros = 0
        while not self.u(1):
            zeros += 1
        return (1 << zeros) + self.u(zeros) - 1

    def align(self) -> None:
        self.u(self._left % 8)


class BitWriter:
    def __init__(self) -> None:
        self._value = 0
        self._length = 0

    def u(self, length: int, value: int) -> None:
        if not 0 <= value < 1 << length:
            raise BitstreamError(f"a parameter set holds {value} where {length} bits must do")
        self._value = self._value << length | value
        self._length += length

    def ue(self, *values: int) -> None:
        for value in values:
            self.u(2 * (value + 1).bit_length() - 1, value + 1)

    def align(self, bit: int) -> None:
        while self._length % 8:
            self.u(1, bit)

    def finish(self) -> bytes:
        """The bytes written, closed with rbsp_trailing_bits()."""
        self.u(1, 1)
        self.align(0)
        return self._value.to_bytes(self._length // 8)
