import shutil

import quickstart
from manual import PAGES, blocks, require_shown


def tour(cli, capsys, **options):
    """The commands that ran, and all that was printed. The report has tests of its own."""
    ran, printed = [], []

    def granfit(*arguments):
        ran.append(arguments[0])
        printed.append(capsys.readouterr().out)
        status, out, err = cli(*arguments) if arguments[0] != "report" else (0, "", "")
        printed.append(err)
        return status, out

    quickstart.tour(granfit, **options)
    return ran, "".join(printed) + capsys.readouterr().out


def test_every_eta_is_recovered_beside_its_published_value(corpus):
    rows = corpus.sql(quickstart.HEADLINE)
    assert len(rows) == 11
    assert ((rows["recovered_eta"] - rows["published_eta"]).abs() < 0.005).all()


def test_it_goes_on_when_no_download_works(cli, capsys, corpus, folder):
    shutil.copy(corpus.path / "granfit.duckdb", folder)
    (folder / "empty").mkdir()
    ran, printed = tour(cli, capsys, fetch=True, mirror="empty")
    assert ran[:3] == ["fetch", "run", "report"]
    assert "cannot get" in printed and "Quiou sand" in printed
    assert "Not every dataset was fetched" in printed
    last_screen = printed[printed.index("Look up a sand") :]
    assert len(last_screen.splitlines()) <= 40 and "granfit app" in last_screen
    (shown,) = (block for block in blocks(PAGES[0]) if "recovered_eta" in block.text)
    require_shown(shown.text.splitlines(), printed)


def test_the_best_calibration_of_a_measured_soil_is_listed(measured):
    (best,) = measured.sql(quickstart.BEST_CALIBRATIONS).to_dict("records")
    assert (best["soil_id"], best["model"]) == (
        "hochstetten-sand",
        measured.compare(soil="hochstetten-sand")["model"][0],
    )
    # Hochstetten has two oedometer tests and three drained ones.
    assert best["tests_fitted"] == 5
