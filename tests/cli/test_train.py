import json
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import yaml
from sklearn.metrics import cohen_kappa_score, confusion_matrix

import hsi_torch as hsi
from hsi_torch.cli.train import main
from hsi_torch.core.configs import choices
from tests.cli.runs import QUIET, finish, scene_files, start_training, table_files, train
from tests.rasters import save_map
from tests.synthetic import scene

GAUSSIAN = "model=gaussian"


def test_a_scene_gives_a_model_a_map_and_a_report_whatever_its_path(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "Flüge [1], a=b"
    folder.mkdir()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(folder)
    main([*scene_files(folder), GAUSSIAN, "+data.class_names={43: Corn}", f"out=~/{folder.name}/r"])
    out = folder / "r"
    assert {path.name for path in folder.iterdir()} == {"cube.npy", "labels.npy", "r"}
    assert {path.name for path in out.iterdir()} >= {"report.html", "config.yaml", "logs"}
    assert str(out / "map.tif") in capsys.readouterr().out
    model, class_map = hsi.load(out / "model.safetensors"), hsi.open_cube(out / "map.tif")
    np.testing.assert_array_equal(class_map[:, :][..., 0], model.predict(np.load("cube.npy")))
    assert class_map.legend.names[43] == "Corn"
    metrics = json.loads((out / "metrics.json").read_text())
    assert metrics["train_pixels"] + metrics["test_pixels"] == 359
    assert "test/overall_accuracy" in (out / "logs/version_0/metrics.csv").read_text()

    config = yaml.safe_load((out / "config.yaml").read_text())
    assert config["split"]["kind"] == "regions"
    main(["--config-dir", str(out), "--config-name", "config", "out=again"])
    assert json.loads((folder / "again/metrics.json").read_text())["kappa"] == metrics["kappa"]


def test_a_fixed_test_table_gives_the_figures_of_a_fit_in_python(tmp_path):
    metrics = train(tmp_path / "run", *table_files(tmp_path), GAUSSIAN, "logger=none")
    fit, test = np.load(tmp_path / "train.npz"), np.load(tmp_path / "test.npz")
    predicted = hsi.GaussianClassifier().fit(fit["X"], fit["y"]).predict(test["X"]).numpy()
    assert metrics["confusion"] == confusion_matrix(test["y"], predicted).tolist()
    assert metrics["kappa"] == pytest.approx(cohen_kappa_score(test["y"], predicted))
    assert metrics["classes"] == [-7, 0, 43, 300]


def test_test_labels_never_reach_the_fit_and_windows_agree_with_the_map(tmp_path):
    settings = [*scene_files(tmp_path, noise=9), GAUSSIAN, "features=[mnf,texture]"]
    truth, trained = scene()[1], np.load(tmp_path / "labels.npy") > 0
    models = []
    for name, labels in (("wrong", np.roll(truth, 9, 1)), ("right", truth)):
        np.save(tmp_path / "test.npy", labels)
        metrics = train(tmp_path / name, *settings, f"data.test_labels={tmp_path / 'test.npy'}")
        models.append((tmp_path / name / "model.safetensors").read_bytes())
    assert models[0] == models[1]
    class_map = hsi.open_cube(tmp_path / "right/map.tif")[:, :][..., 0]
    assert metrics["confusion"] == confusion_matrix(truth[~trained], class_map[~trained]).tolist()


def test_refit_saves_the_model_of_all_labels(tmp_path):
    settings = [*scene_files(tmp_path), GAUSSIAN, "map=false"]
    assert train(tmp_path / "a", *settings, "split.folds=2", "refit=true")["test_pixels"] > 0
    assert train(tmp_path / "b", *settings, "split=none")["test_pixels"] == 0
    assert len({(tmp_path / run / "model.safetensors").read_bytes() for run in "ab"}) == 1


def test_a_finished_run_is_replaced_only_on_request(tmp_path, capsys):
    settings = [*table_files(tmp_path), GAUSSIAN]
    first = train(tmp_path / "run", *settings)
    with pytest.raises(SystemExit):
        train(tmp_path / "run", *settings, "model.rule=mml")
    assert "overwrite=true" in capsys.readouterr().err
    assert train(tmp_path / "run", *settings, "model.rule=mml", "overwrite=true") != first


def test_a_rerun_names_the_rasters_it_leaves_and_drops_old_overviews(tmp_path, capsys):
    run = tmp_path / "run"
    (run / "maps").mkdir(parents=True)
    for name in ("map.tif", "map.tif.ovr", "confidence.tif.aux.xml", "maps/north.tif"):
        (run / name).write_text("earlier")
    train(run, *scene_files(tmp_path), GAUSSIAN, "overwrite=true")
    assert f"left as found in {run}: maps/north.tif." in capsys.readouterr().err
    assert "maps/north.tif" in (run / "report.html").read_text("utf-8")
    earlier = [path.name for path in run.rglob("*.tif*") if path.read_bytes() == b"earlier"]
    assert earlier == ["north.tif"]


def test_the_users_own_config_is_not_replaced_unasked(tmp_path, capsys):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(SystemExit):
        train(tmp_path, *table_files(tmp_path), GAUSSIAN)
    assert "config.yaml exists" in capsys.readouterr().err


def test_an_input_is_never_replaced(tmp_path, capsys):
    settings = scene_files(tmp_path)
    legend = hsi.open_cube(tmp_path / "cube.npy").legend.complete([3, 43, 65, 300])
    save_map(tmp_path / "map.tif", scene()[1], hsi.open_cube(tmp_path / "cube.npy").grid, legend, 0)
    with pytest.raises(SystemExit):
        train(tmp_path, *settings, f"data.labels={tmp_path / 'map.tif'}", "overwrite=true")
    assert "its own input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("model=gausian", "Unknown model 'gausian'. Did you mean 'gaussian'?"),
        ("-m model=gaussian,bch", "Unknown model 'bch'"),
        ("-m model=gaussian,bhc split.trian=0.1,0.2", "Did you mean 'split.train'?"),
        ("split.trian=0.2", "Did you mean 'split.train'?"),
        ("data.image=a.tif", "data=scene"),
        ("scene.hdr", "Expected key=value"),
        ("+split.fold=3", "Did you mean 'folds'?"),
        ("refit=maybe", "Unknown refit 'maybe'"),
        ("--out run", "Settings are key=value"),
        ("~logger", "logger cannot be removed"),
        ("out=", "out=run"),
        ("smoothing=true", "Expected a part's name"),
        ("data=table data.train=[a.csv,b.csv]", "one file each"),
        ("seed=0,1", "--multirun"),
        ("seed=x", "seed must be a whole number"),
        ("data=scene", "needs data.image"),
        ("data=table data.train=none.csv", "none.csv"),
        ("model=gaussian model.covariance=oaz", "Did you mean 'oas'?"),
        ("features=[gaussian]", "cannot be used as a Transform"),
        ("model=gaussian +trainer.devises=1", "Did you mean 'devices'?"),
        ("-m trainer=ddp seed=0,1", "trainer=ddp"),
    ],
)
def test_a_mistake_gets_one_message(typed, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stopped:
        main(typed.split())
    assert stopped.value.code == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_without_the_demo_extra_the_message_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setattr("hsi_torch.data.example.find_spec", lambda name: None)
    with pytest.raises(SystemExit):
        main([])
    assert "[demo]" in capsys.readouterr().err


def test_help_lists_the_models_without_loading_torch():
    code = "import sys, hsi_torch.cli.train as t; t.main(['-h']); assert 'torch' not in sys.modules"
    shown = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert all(f"  {name} " in shown for name in choices("model"))
    assert "overwrite: false" in shown


def test_the_usual_mat_files_get_their_class_names(tmp_path):
    cube, labels = scene(codes=(1, 2, 3, 4))
    scipy.io.savemat(tmp_path / "PaviaU.mat", {"paviaU": cube})
    scipy.io.savemat(tmp_path / "PaviaU_gt.mat", {"paviaU_gt": labels.astype(np.uint8)})
    train(tmp_path / "run", "data=pavia_university", f"data.folder={tmp_path}", GAUSSIAN)
    assert hsi.load(tmp_path / "run/model.safetensors").legend.names[2] == "Meadows"


def test_a_sweep_ends_with_a_summary(tmp_path):
    data = table_files(tmp_path)[:2]
    out = tmp_path / "a sweep, too"
    main(["--multirun", *data, "model=gaussian,bhc", "split.train=0.3", f"out={out}", QUIET])
    rows = (out / "summary.csv").read_text().splitlines()
    assert len(rows) == 3
    assert "bhc" in (out / "summary.html").read_text()


def test_a_sweep_takes_keys_that_only_its_choices_have(tmp_path, capsys):
    sweep = ["-m", *table_files(tmp_path), "model.head={kind: svm_head}", QUIET]
    main([*sweep, "model=bhc,ecoc", "model.head.kernel=linear", f"out={tmp_path}/s"])
    heads = [hsi.load(tmp_path / "s" / job).classifier.head for job in "01"]
    assert [head.kernel for head in heads] == ["linear", "linear"]
    with pytest.raises(SystemExit):
        main([*sweep, "model=bhc,gaussian", f"out={tmp_path}/refused"])
    assert "model.head needs another choice" in capsys.readouterr().err
    assert not (tmp_path / "refused").exists()


def test_a_sweep_names_its_runs_by_the_choices_as_typed(tmp_path):
    names = ["kumar2002_mlc", "venkateswarlu1994"]
    sweep = ["-m", *table_files(tmp_path), f"experiment={','.join(names)}", "split.repeats=1"]
    main([*sweep, f"out={tmp_path}/s", QUIET])
    rows = (tmp_path / "s/summary.csv").read_text().splitlines()[1:]
    labels = [row.split('"')[1] for row in rows]
    assert labels == [f"gaussian, experiment={names[0]}", f"tsml, experiment={names[1]}"]


def test_a_spec_with_a_kind_replaces_the_part_in_a_sweep_too(tmp_path):
    heads = "model.head={kind:fisher_head},{kind:fisher_head,directions:2}"
    main(["-m", *table_files(tmp_path), "model=svm", heads, f"out={tmp_path}/s", QUIET])
    assert [hsi.load(tmp_path / "s" / job).classifier.head.directions for job in "01"] == [1, 2]


@pytest.mark.slow
def test_a_sweep_runs_under_the_joblib_launcher(tmp_path):
    sweep = [
        "-m",
        "hydra/launcher=joblib",
        GAUSSIAN,
        "split.train=0.3,0.5",
        f"out={tmp_path / 's'}",
    ]
    finish(start_training(*table_files(tmp_path)[:2], *sweep))
    assert len((tmp_path / "s/summary.csv").read_text().splitlines()) == 3


def test_tensorboard_is_one_override(tmp_path):
    train(tmp_path / "run", *table_files(tmp_path), GAUSSIAN, "logger=tensorboard")
    assert list((tmp_path / "run/logs/version_0").glob("events.out.tfevents.*"))


@pytest.mark.parametrize("name", choices("model"))
def test_every_model_runs_untuned(name, tmp_path):
    metrics = train(tmp_path / "run", *scene_files(tmp_path, noise=1), f"model={name}")
    assert metrics["overall_accuracy"] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("name", choices("experiment"))
def test_every_experiment_runs(name, tmp_path):
    metrics = train(tmp_path / "run", *scene_files(tmp_path, noise=1), f"experiment={name}")
    assert metrics["overall_accuracy"] > 0.4
