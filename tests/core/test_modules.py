import json
from collections import OrderedDict
from functools import partial

import pytest
import torch
from torch import nn

import hsi_torch as hsi
from hsi_torch.core.modules import build_module, module_spec
from hsi_torch.core.trust import trusting


class Net(nn.Module):
    def __init__(self, channels, classes, width=4, activation=nn.ReLU, dropout=0.0):
        super().__init__()
        self.channels, self.classes, self.width = channels, classes, width
        self.activation, self.dropout = activation, nn.Dropout(dropout)
        self.layers = nn.Sequential(
            nn.Linear(channels, width), activation(), nn.Linear(width, classes)
        )

    def forward(self, x):
        return self.layers(self.dropout(x))


class Forgetful(nn.Module):
    def __init__(self, factor=1.0):
        super().__init__()
        self.times = factor


def make_net(channels, classes, width=3):
    return Net(channels, classes, width)


def stored(module):
    return json.loads(json.dumps(module_spec(module)))


LAYERS = [
    lambda: nn.Linear(6, 2, bias=False),
    lambda: nn.Conv2d(4, 6, (3, 1), 2, 1, groups=2, padding_mode="reflect"),
    lambda: nn.ConvTranspose2d(4, 2, 2, 2),
    lambda: nn.Sequential(nn.LazyLinear(5), hsi.nn.ECOCHead(5, 7, directions=2)),
    lambda: hsi.nn.ECOCHead(6, 4, "one_vs_rest"),
    lambda: hsi.nn.SoftBHC(6, 3, leaves=5, priors=[0.5, 0.3, 0.2]),
    lambda: hsi.nn.BandsFirst(hsi.nn.GaussianDiscriminant(4, 3, "eigen")),
    lambda: hsi.nn.MLPEnsemble(6, 3, 2, [4], "tanh", weighted=False, pooling="arithmetic"),
    lambda: nn.Conv3d(2, 2, 3, padding="same"),
    lambda: nn.Sequential(nn.BatchNorm2d(4, affine=False), nn.PReLU(4), nn.MaxPool2d((2, 3))),
    lambda: nn.Sequential(OrderedDict(a=nn.GroupNorm(2, 4), b=nn.Upsample(scale_factor=(2, 3)))),
    lambda: nn.Sequential(nn.LayerNorm(6, bias=False), nn.GELU("tanh"), nn.Dropout(0.3)),
    lambda: nn.Sequential(nn.Flatten(2), nn.Unflatten(2, (4, 9)), nn.AdaptiveAvgPool2d(1)),
    lambda: nn.Sequential(nn.ReLU6(), nn.Identity(), nn.ZeroPad2d(1), nn.InstanceNorm2d(4)),
    lambda: nn.Sequential(nn.Flatten(0, 1), nn.GRU(6, 3, 2, batch_first=True)),
    lambda: nn.Sequential(
        nn.Flatten(0, 1),
        nn.TransformerEncoder(nn.TransformerEncoderLayer(6, 2, 8, 0, "gelu", batch_first=True), 2),
    ),
]


@pytest.mark.parametrize("make", LAYERS)
def test_torchs_layers_and_ours_are_rebuilt_without_trust(make):
    layer, x = make().eval(), torch.randn(2, 4, 6, 6)
    spec = stored(layer)
    with trusting([]):
        twin = build_module(spec, channels=9, classes=9).eval()
    expected = layer(x)
    twin.load_state_dict(layer.state_dict())
    torch.testing.assert_close(twin(x), expected, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("given", "width"),
    [
        (Net, 4),
        (make_net, 3),
        (partial(Net, width=7), 7),
        ({"_target_": f"{__name__}.Net", "width": 5}, 5),
    ],
)
def test_sizes_are_passed_to_a_class_or_a_factory(given, width):
    for spec in (given, stored(given)):
        net = build_module(spec, channels=6, classes=2, unasked=1)
        assert [net.layers[n].weight.shape for n in (0, 2)] == [(width, 6), (2, width)]


def test_an_instance_is_described_by_its_attributes_and_leaves_the_generator_alone():
    net = Net(6, 2, 8, nn.Tanh)
    before = torch.get_rng_state()
    spec = stored(net)
    assert torch.equal(before, torch.get_rng_state())
    assert repr(build_module(spec, channels=1)) == repr(net)
    copy = build_module(net)
    assert copy is not net
    assert torch.equal(copy.layers[0].weight, net.layers[0].weight)


def changed():
    net = Net(6, 2)
    net.layers[1] = nn.Tanh()
    return net


def hooked():
    layer = nn.Linear(2, 2)
    layer.register_forward_hook(lambda *call: call[-1] * 2)
    return layer


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Forgetful(2.0), "differs in times.*self.width = width"),
        (lambda: Net(6, 2, dropout=0.5), "differs in dropout.p"),
        (changed, "differs in layers.1"),
        (hooked, "differs in hooks"),
        (lambda: lambda channels: nn.Identity(), "top level of a module"),
        (lambda: "mynets.Net", "Write {_target_: mynets.Net}"),
        (lambda: {"_target_": "no_such_module.Net"}, "put no_such_module.py in the working folder"),
        (lambda: 3, "Expected a torch module"),
    ],
)
def test_what_would_not_come_back_the_same_is_refused(make, message):
    with pytest.raises(hsi.InputError, match=message):
        module_spec(make())


def test_a_wrong_or_missing_setting_is_named():
    with pytest.raises(hsi.InputError, match=r"no setting 'widht'. Did you mean 'width'"):
        build_module(partial(Net, widht=3), channels=2, classes=2)
    with pytest.raises(hsi.InputError, match="missing a required argument: 'classes'"):
        build_module(Net, channels=2)
