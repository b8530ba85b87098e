"""Binary BCH codes. A polynomial over GF(2) is an integer whose bit i is the coefficient of xⁱ."""

import torch
from torch import Tensor

# Length, message bits and generator. The least distances are 7, 15, 11 and 23.
_CODES = ((15, 5, 0o2467), (31, 6, 0o313365047), (31, 11, 0o5423325), (63, 16, 0o6331141367235453))


def bch_codewords(count: int) -> Tensor:
    """Return the first `count` words of the shortest code that has so many, as rows of bits.

    Word m lists its parity bits, lowest power first, and then m, most significant bit first.

    >>> "".join(str(bit) for bit in bch_codewords(2)[1].tolist())
    '110110010100001'
    """
    length, bits, generator = next(code for code in _CODES if count <= 2 ** code[1])
    words = []
    for number in range(count):
        message = int(f"{number:0{bits}b}"[::-1], 2) << (length - bits)
        parity = message
        while (excess := parity.bit_length() - generator.bit_length()) >= 0:
            parity ^= generator << excess
        words.append([(message | parity) >> power & 1 for power in range(length)])
    return torch.tensor(words, dtype=torch.int8)
