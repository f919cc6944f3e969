"""The TCGA loader: small files of the real formats, a server on loopback, and the real data."""

import gzip
import hashlib
import os
import pickle
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from glocaldp._analysis import tcga_files
from glocaldp.tcga import load_tcga_gi

DATA, REFERENCE = os.environ.get("GLOCALDP_DATA"), os.environ.get("GLOCALDP_REFERENCE")
STEMS = {"esophageal": "Eoso", "stomach": "Stomach", "colon": "Colon", "rectal": "Rectal"}
SOURCES = dict(tcga_files._SOURCES)


def point_at(monkeypatch, port):
    for source in tcga_files._SOURCES:
        monkeypatch.setitem(tcga_files._SOURCES, source, f"http://127.0.0.1:{port}/{source}/")


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    "Point every address at a loopback port that is held but not listening, and so refuses."
    monkeypatch.delenv("GLOCALDP_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        point_at(monkeypatch, held.getsockname()[1])
        yield


def tsv(**columns):
    return pd.DataFrame(columns).to_csv(sep="\t", index=False).encode()


def small_files():
    "Made-up files. Patient 1 has three samples, 2 has no records, and 3 has only normal tissue."
    files = {}
    for offset, stem in enumerate(STEMS.values()):
        one, two, three = (f"TCGA-{stem[:2].upper()}-000{i}" for i in (1, 2, 3))
        clinical = {
            "submitter_id.samples": [f"{one}-11A", f"{one}-01A", f"{three}-11A"],
            "primary_diagnosis.diagnoses": ["Adenocarcinoma, NOS"] * 3,
        }
        if stem == "Colon":
            clinical["preoperative_pretreatment_cea_level"] = [2.5, 2.5, 9]
        files[f"{stem}.gz"] = gzip.compress(tsv(**clinical))
        files[f"{stem}_Survival.txt"] = tsv(_PATIENT=[one, one], OS=1, **{"OS.time": 10 + offset})
        samples = [f"{two}-01A", f"{one}-01B", f"{one}-11A", f"{one}-01A", f"{three}-11A"]
        matrix = {s: np.array([0.25, 0.5, 0.75]) + 10 * offset + i for i, s in enumerate(samples)}
        genes = ["ENSG1.1", "ENSG2.1", f"ENSG9{offset}.1"]
        if stem == "Rectal":
            genes[:2] = genes[1::-1]
        files[f"{stem}_counts.tsv.gz"] = gzip.compress(tsv(Ensembl_ID=genes, **matrix))
    return files


@pytest.fixture
def files(monkeypatch):
    "The small files, with the pins changed to theirs."
    files = small_files()
    for name, body in files.items():
        if tcga_files._PINS[name].startswith("git:"):
            pin = "git:" + hashlib.sha1(f"blob {len(body)}\0".encode() + body).hexdigest()
        else:
            pin = "sha256:" + hashlib.sha256(body).hexdigest()
        monkeypatch.setitem(tcga_files._PINS, name, pin)
    return files


@pytest.fixture
def folder(files, tmp_path):
    for name, body in files.items():
        (tmp_path / name).write_bytes(body)
    return tmp_path


@pytest.fixture
def server(files, offline, monkeypatch):
    "Serves the small files. `faults` maps a name to what goes wrong with it."
    pytest.importorskip("pooch")
    state = SimpleNamespace(asked=[], faults={})

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.removeprefix("/xena/")
            state.asked.append(name)
            fault, body = state.faults.get(name), files[name]
            self.send_response(404 if fault == "absent" else 200)
            if fault != "cut, no length":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            half = body[: len(body) // 2]
            self.wfile.write(
                {"cut": half, "cut, no length": half, "altered": body[::-1]}.get(fault, body)
            )

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        point_at(monkeypatch, http.server_port)
        yield state
        http.shutdown()
        thread.join()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_mrna_files_are_joined_by_patient_and_gene(folder):
    data = load_tcga_gi(folder, assay="mrna")
    patients, expression = data.patients, data.expression
    assert data.assay == "mrna"
    assert list(patients["cancer"]) == list(np.repeat(list(STEMS), 2))
    assert patients.index.equals(expression.index)
    assert list(expression) == ["ENSG1.1", "ENSG2.1"]
    assert list(expression.loc["TCGA-CO-0001-01A"]) == [23.25, 23.5]
    assert list(expression.loc["TCGA-RE-0002-01A"]) == [30.5, 30.25]
    assert patients.loc["TCGA-CO-0001-01A"].dropna().to_dict() == {
        "cancer": "colon",
        "cea": 2.5,
        "os_days": 12,
        "os_event": 1,
        "diagnosis": "Adenocarcinoma, NOS",
    }
    assert patients.loc["TCGA-CO-0002-01A"].dropna().to_dict() == {"cancer": "colon"}


def test_everything_left_out_has_a_reason(folder):
    data = load_tcga_gi(folder, assay="mrna")
    assert data.left_out.query("cancer == 'colon'").set_index("name")["reason"].to_dict() == {
        "TCGA-CO-0001-01B": "a further sample of the primary tumour",
        "TCGA-CO-0001-11A": "normal tissue",
        "TCGA-CO-0003-11A": "normal tissue",
        "TCGA-CO-0003": "no primary tumour in this assay",
        "ENSG92.1": "not measured in all four cancers",
    }
    assert "8 sample(s): normal tissue" in repr(data)


def test_rows_after_the_genes_are_left_out(folder):
    names = [f"ENSG{i}" for i in range(60_483)] + ["__no_feature", "__ambiguous"]
    for stem in STEMS.values():
        body = tsv(Ensembl_ID=names, **{f"TCGA-{stem[:2].upper()}-0001-01A": 1})
        (folder / f"{stem}_counts.tsv.gz").write_bytes(gzip.compress(body, 1))
    data = load_tcga_gi(folder, assay="mrna", verify=False)
    assert list(data.expression) == names[:-2]
    assert set(data.left_out.query("reason == 'not a gene'")["name"]) == set(names[-2:])


def test_argument_beats_environment_beats_cache(folder, monkeypatch):
    monkeypatch.setenv("GLOCALDP_DATA", str(folder))
    assert len(load_tcga_gi(assay="mrna", cache=folder / "cache").patients) == 8
    assert not (folder / "cache").exists()
    monkeypatch.setenv("GLOCALDP_DATA", str(folder / "elsewhere"))
    assert len(load_tcga_gi(folder, assay="mrna").patients) == 8


def test_a_named_folder_is_only_read(folder, server):
    (folder / "Colon.gz").write_bytes(b"mine")
    before = contents(folder)
    with pytest.raises(ValueError, match=r"Colon.gz does not have the checksum.*verify=False"):
        load_tcga_gi(folder, assay="mrna")
    with pytest.raises(FileNotFoundError, match="COAD.miRNASeq.rda from http.*/rtcga/") as caught:
        load_tcga_gi(folder)
    assert str(folder) in str(caught.value) and "Colon_Survival" not in str(caught.value)
    assert contents(folder) == before and server.asked == []


@pytest.mark.parametrize(
    ("name", "body", "message"),
    [
        ("Colon_counts.tsv.gz", gzip.compress(tsv(gene=["a"])), "no column 'Ensembl_ID'"),
        ("Colon_counts.tsv.gz", gzip.compress(tsv(Ensembl_ID=["a"], x=1)), "no primary tumour"),
        ("Colon_Survival.txt", tsv(_PATIENT=["a"], OS=1), "no column 'OS.time'"),
    ],
    ids=["no genes", "no tumours", "no times"],
)
def test_a_file_of_another_format_is_named(folder, name, body, message):
    (folder / name).write_bytes(body)
    with pytest.raises(ValueError, match=f"{name} has {message}"):
        load_tcga_gi(folder, assay="mrna", verify=False)


def test_download_once_and_repair(server, files, tmp_path, capsys):
    cache = tmp_path / "new" / "cache"
    first = load_tcga_gi(assay="mrna", cache=cache)
    assert contents(cache) == files and sorted(server.asked) == sorted(files)
    assert "Colon_counts.tsv.gz: 100%" in capsys.readouterr().err

    server.asked.clear()
    load_tcga_gi(assay="mrna", cache=cache, download=False)
    (cache / "Colon.gz").write_bytes(b"damaged")
    again = load_tcga_gi(assay="mrna", cache=cache, progress=False)
    assert server.asked == ["Colon.gz"] and contents(cache) == files
    assert capsys.readouterr() == ("", "")
    pd.testing.assert_frame_equal(first.patients, again.patients)


def test_default_cache(server, files, tmp_path, monkeypatch):
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / name)
    monkeypatch.setenv("GLOCALDP_DATA", "")
    load_tcga_gi(assay="mrna", progress=False)
    assert contents(tmp_path / "glocaldp") == files


@pytest.mark.parametrize("name", ["Stomach.gz", "Stomach_counts.tsv.gz"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("altered", "checksum"),
        ("cut", "IncompleteRead|checksum"),
        ("cut, no length", "checksum"),
        ("absent", "404"),
    ],
)
def test_a_failed_download_leaves_only_whole_files(server, files, tmp_path, name, fault, message):
    server.faults[name] = fault
    with pytest.raises(FileNotFoundError, match=f"Could not download {name}.*({message})"):
        load_tcga_gi(assay="mrna", cache=tmp_path, verify=False)
    assert contents(tmp_path) == {done: files[done] for done in server.asked[:-1]}

    server.faults.clear()
    load_tcga_gi(assay="mrna", cache=tmp_path)
    assert contents(tmp_path) == files and len(server.asked) == len(files) + 1


def test_an_interrupt_leaves_nothing(server, tmp_path, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(tcga_files, "_matches", interrupt)
    with pytest.raises(KeyboardInterrupt):
        load_tcga_gi(assay="mrna", cache=tmp_path)
    assert len(server.asked) == 1 and contents(tmp_path) == {}


def test_without_a_network_the_error_says_which_files_go_where(tmp_path):
    pytest.importorskip("pooch")
    with pytest.raises(FileNotFoundError, match="Could not download") as caught:
        load_tcga_gi(cache=tmp_path)
    message = str(caught.value)
    assert f"Put these files in {tmp_path}" in message and "GLOCALDP_DATA" in message
    assert message.count(" from http://127.0.0.1") == 12 and contents(tmp_path) == {}


def test_download_false_asks_for_nothing(server, tmp_path):
    with pytest.raises(FileNotFoundError, match="download=False"):
        load_tcga_gi(assay="mrna", cache=tmp_path, download=False)
    assert server.asked == []


def test_every_file_has_a_pin_and_every_address_a_commit():
    names = {
        n for c in STEMS for assay in ("mirna", "mrna") for n in tcga_files.file_names(c, assay)
    }
    assert names == set(tcga_files._PINS)
    for name, pin in tcga_files._PINS.items():
        kind, digest = pin.split(":")
        assert (kind, len(digest)) == (("git", 40) if "counts" in name else ("sha256", 64))
    for address in SOURCES.values():
        assert address.startswith("https://") and len(bytes.fromhex(address.split("/")[5])) == 20


def test_missing_extras_are_named(folder, monkeypatch):
    for module in ("pooch", "rdata"):
        monkeypatch.setitem(sys.modules, module, None)
    assert len(load_tcga_gi(folder, assay="mrna").patients) == 8
    with pytest.raises(ImportError, match=r'pooch.*pip install "glocaldp\[tcga\]"'):
        load_tcga_gi(cache=folder)
    for cancer in STEMS:
        (folder / tcga_files.file_names(cancer, "mirna")[2]).touch()
    with pytest.raises(ImportError, match=r'rdata.*pip install "glocaldp\[tcga\]"'):
        load_tcga_gi(folder, verify=False)


def test_unknown_assay(tmp_path):
    with pytest.raises(ValueError, match="assay must be one of 'mirna', 'mrna', got 'rna'"):
        load_tcga_gi(tmp_path, assay="rna")


@pytest.mark.skipif(not DATA, reason="GLOCALDP_DATA does not name a folder of the TCGA files")
@pytest.mark.skipif(not REFERENCE, reason="GLOCALDP_REFERENCE does not name the reference data")
def test_real_files_give_the_reference_table():
    pytest.importorskip("rdata")
    data = load_tcga_gi(DATA)
    patients, counts, left_out = data.patients, data.expression, data.left_out
    expected = pd.read_csv(Path(REFERENCE, "tcga_gi.csv"), index_col="sample")
    # The reference has four decimals, and BMI only where the paper uses it.
    ours = patients.assign(bmi=patients["bmi"].where(patients["cancer"] == "colon"))
    expected = expected.drop(columns=["umap_1", "umap_2"])
    pd.testing.assert_frame_equal(ours, expected, check_like=True, rtol=0, atol=1e-4)
    assert counts.shape == (1169, 680) and counts.index.equals(patients.index)
    assert ((counts >= 0) & (counts % 1 == 0)).all(axis=None)
    assert left_out.query("kind == 'sample'")["reason"].value_counts().to_dict() == {
        "normal tissue": 54,
        "recurrent tumour": 2,
        "metastasis": 1,
    }


def test_the_loaded_data_can_be_pickled(folder):
    loaded = load_tcga_gi(folder, assay="mrna")
    copy = pickle.loads(pickle.dumps(loaded))
    assert copy.patients.equals(loaded.patients) and copy.expression.equals(loaded.expression)
