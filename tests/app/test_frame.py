import pytest

pytest.importorskip("nicegui")
expect = pytest.importorskip("playwright.sync_api").expect


def test_undo_takes_back_only_the_change_that_it_named(app, workspace, open_page):
    def d50():
        return workspace.sql("SELECT d50_mm FROM soils WHERE soil_id = 'zeng-ottawa-sand'")["d50_mm"][0]

    workspace.edit(soil="zeng-ottawa-sand", set={"d50_mm": 0.31})
    page = open_page(app)
    page.get_by_role("button", name="Undo last change").click()
    expect(page.get_by_text("Take back this change?")).to_be_visible()
    workspace.edit(soil="zeng-ottawa-sand", set={"d50_mm": 0.32})
    page.get_by_role("button", name="Take it back").click()
    expect(page.get_by_role("alert")).to_contain_text("changed the workspace meanwhile")
    assert d50() == 0.32

    page.get_by_role("button", name="Undo last change").click()
    page.get_by_role("button", name="Take it back").click()
    expect(page.locator(".command")).to_have_text("granfit undo")
    assert d50() == 0.31
