import pytest
import torch

from hsi_torch.models.gaussian.fast.projection import likeliest_class, project
from hsi_torch.native.dispatch import instruction_sets


@pytest.mark.parametrize("instruction_set", instruction_sets() or [None])
@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "float16", "float32"])
def test_the_projection_is_the_literal_product(instruction_set, dtype):
    rng = torch.Generator().manual_seed(0)
    for count, bands, rows in (0, 5, 2), (1, 1, 1), (193, 3, 5), (1000, 203, 15):
        x = torch.randint(256, (count, bands), generator=rng).to(getattr(torch, dtype))
        centre, weight = (
            255 * torch.rand(bands, generator=rng),
            torch.randn(rows, bands, generator=rng),
        )
        for pixels in x, x.T.contiguous().T, x[::2]:
            literal = (pixels.double() - centre) @ weight.double().T
            found = project(pixels, centre, weight, instruction_set)
            torch.testing.assert_close(found.double(), literal, atol=0.01, rtol=0)


def test_a_pixel_without_a_value_spoils_no_other():
    x = torch.ones(300, 8)
    x[77, 3] = torch.nan
    assert project(x, torch.zeros(8), torch.ones(3, 8)).isnan().any(1).nonzero().tolist() == [[77]]


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize("scale", [1e-3, 0.3, 30])
@pytest.mark.parametrize(
    ("directions", "problems", "classes"), [(1, 1, 2), (1, 15, 16), (3, 7, 40)]
)
def test_the_likeliest_class_is_that_of_the_literal_sum(
    instruction_set, scale, directions, problems, classes
):
    rng = torch.Generator().manual_seed(0)
    x, centre = torch.randn(2001, 9, generator=rng), torch.randn(9, generator=rng)
    x[:3, 4] = torch.tensor([torch.nan, torch.inf, -torch.inf])
    weight = torch.randn(directions, problems, 9, generator=rng) / 3
    terms = scale * torch.randn(directions, problems, 4, generator=rng)
    sides = torch.randint(-1, 2, (problems, classes), generator=rng)
    sides[0] = 1 - 2 * (torch.arange(classes) % 2)
    biases = 0.69 * sides.abs().sum(0)  # which leaves the contest to the small terms

    offset, a, b, c = terms.double().unbind(-1)
    y = torch.einsum("nb,rkb->nrk", x.double() - centre, weight.double()) + offset
    odds = (a + b * y + c * y**2).sum(1)
    scores = (torch.nn.functional.logsigmoid(odds[..., None] * sides) * sides.abs()).sum(1) + biases

    found = likeliest_class(x, centre, weight, terms, sides, biases, instruction_set)
    assert found[:3].tolist() == [-1, -1, -1]
    chosen = scores[3:].gather(1, found[3:, None])[:, 0]
    torch.testing.assert_close(chosen, scores[3:].amax(1), atol=3e-6, rtol=1e-6)
