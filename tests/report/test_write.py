import re
import shutil

import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

import twin
from tests.engine.builders import play
from tests.report import builders
from twin.cli.main import app
from twin.report.write import write_branch_report


@pytest.fixture
def copied(eventful, tmp_path):
    return twin.read(shutil.copytree(eventful.folder, tmp_path / "run"))


def read_table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def test_the_figures_are_saved_beside_the_page_and_inside_it(eventful):
    names = {"timeline", "map", "pairing", "resources", "learning", "breakdown", "trace"}
    assert {path.stem for path in (eventful.folder / "figures").iterdir()} == names
    page = (eventful.folder / "report.html").read_text(encoding="utf-8")
    assert page.count('<img src="data:image/png') == len(names)


@pytest.mark.slow
def test_the_command_repeats_the_page_and_can_do_without_the_scenario(eventful, copied):
    (copied.folder / "report.html").unlink()
    done = CliRunner().invoke(app, ["report", str(copied.folder)])
    assert str(copied.folder / "report.html") in done.output
    again, first = ((run.folder / "report.html").read_bytes() for run in (copied, eventful))
    assert hash(again) == hash(first)
    (copied.folder / "scenario.yaml").unlink()
    assert CliRunner().invoke(app, ["report", str(copied.folder)]).exit_code == 0
    assert b"priorities are ignored" in (copied.folder / "report.html").read_bytes()


def test_the_tables_hold_the_records_and_the_findings(eventful, tmp_path):
    folder = eventful.report(tmp_path, "csv")
    summary, total = read_table(folder, "summary").set_index("loop"), eventful.summary
    for key in ("availability", "incidents", "mission_cost", "realized_cost", "bound_cost"):
        assert summary[key]["all loops"] == pytest.approx(total[key], rel=1e-14)
        assert summary[key]["pump"] == pytest.approx(total["loops"]["pump"][key], rel=1e-14)
    assert read_table(folder, "loops").cner_bits.tolist() == pytest.approx(
        list(eventful.loops.cner_bits)
    )
    assert read_table(folder, "incidents").trigger.tolist() == ["far fails"]
    assert read_table(folder, "breakdown").iloc[-1, 1:].sum() == pytest.approx(
        total["mission_cost"]
    )
    assert read_table(folder, "trace").loc[7, "x1":"x4"].tolist() == pytest.approx(
        eventful.trace.state[7]
    )


def test_a_formula_in_a_name_or_note_stays_text_in_every_table(hostile, tmp_path):
    texts = [path.read_text("utf-8") for path in hostile.report(tmp_path, "csv").iterdir()]
    assert sum(f"'{builders.FORMULA}" in text for text in texts) >= 5
    assert not any(re.search('(^|,)"?=', text, re.MULTILINE) for text in texts)


def test_the_brief_is_a_few_pages_whatever_the_names(hostile, tmp_path):
    pdf = hostile.report(tmp_path, "pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 5


@pytest.mark.slow
def test_publication_figures_are_300_dpi_or_vectors(eventful, tmp_path):
    with Image.open(eventful.report(tmp_path, "png") / "timeline.png") as image:
        assert (image.width, round(image.info["dpi"][0])) == (2400, 300)
    assert b"<svg" in (eventful.report(tmp_path, "svg") / "map.svg").read_bytes()


@pytest.mark.slow
def test_the_animation_moves(hostile, tmp_path):
    with Image.open(hostile.report(tmp_path, "gif")) as animation:
        first = animation.convert("RGB").tobytes()
        assert animation.n_frames > 100
        animation.seek(animation.n_frames - 1)
        assert animation.convert("RGB").tobytes() != first


@pytest.mark.parametrize(("format", "name"), [("html", "report.html"), ("csv", "tables/loops.csv")])
def test_a_file_that_is_not_ours_is_left_alone_and_nothing_is_written(tmp_path, format, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(twin.InputError, match="did not write"):
        play(actuators=[]).report(tmp_path, format)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_bad_requests_say_what_to_do(eventful, copied):
    with pytest.raises(twin.InputError, match="needs a folder"):
        play().report()
    with pytest.raises(twin.InputError, match="html, pdf, png"):
        eventful.report(format="docx")
    with pytest.raises(twin.InputError, match="holds another run"):
        eventful.report(copied.folder)
    with pytest.raises(twin.InputError, match="timeline, map"):
        eventful.plot("tmeline")
    with pytest.raises(twin.InputError, match="--trace"):
        play().plot("trace")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_summary_saved_by_an_editor_reads_the_same(eventful, copied, encoding):
    path = copied.folder / "summary.json"
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert twin.read(copied.folder)._repr_html_() == eventful._repr_html_()


def test_the_files_of_two_runs_are_not_mixed(hostile, copied):
    for name in ("summary.json", ".summary.checksum"):
        shutil.copy(hostile.folder / name, copied.folder)
    with pytest.raises(twin.InputError, match="not those of loops"):
        twin.read(copied.folder).report()


def test_a_notebook_shows_the_summary_as_text_and_plots_the_records(eventful, hostile):
    assert "pump was down for 3 s" in eventful._repr_html_()
    assert not re.search("<(img|script|br)", hostile._repr_html_())
    figure = eventful.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    (drawn,) = (line for line in figure.axes[1].lines if line.get_label() == "realized")
    assert set(drawn.get_ydata()) == set(eventful.loops.query("actuator == 'rover'").realized_cost)


def test_a_branch_is_compared_from_its_time_on(eventful, tmp_path):
    changes = {"sensors.spare.range": 2000}
    branch = twin.branch(eventful.folder, 5, changes, tmp_path)
    page = write_branch_report(eventful, branch, 5, changes).read_text(encoding="utf-8")
    # The original is down for 3 s of 2 × 15 s.
    assert "Availability is 100% in the branch against 90.00% in the original" in page
    assert "sensors.spare.range = 2000" in page
