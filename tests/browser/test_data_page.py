import pandas as pd
from playwright.sync_api import expect

from tests.browser.harness import button, settle
from tests.io.helpers import CELLS, counts, write_tenx


def test_uploads_one_after_another_with_labels_and_a_second_visitor(page, new_page, tmp_path):
    main = page.get_by_test_id("stMain")
    matrix, *others = write_tenx(tmp_path, counts(), zipped=True)
    page.locator("input[type=file]").first.set_input_files(matrix)
    expect(main).to_contain_text("needs its barcodes file")
    settle(page)
    page.locator("input[type=file]").first.set_input_files(others)
    expect(main).to_contain_text("12 cells and 8 genes")
    settle(page)

    labels = pd.DataFrame({"arm": ["<b>x</b>", "![](http://127.0.0.1:1/x)"] * 6}, index=CELLS)
    labels[1:].assign(arm=labels["arm"], other=["**A**", "**a**"] * 5 + ["c"]).to_csv(
        tmp_path / "arms.csv"
    )
    page.locator("input[type=file]").nth(1).set_input_files(tmp_path / "arms.csv")
    expect(main).to_contain_text("Joined the metadata table to 11 of 12 cells")
    expect(main).to_contain_text("'**A**', '**a**'")
    page.reload()
    expect(main).to_contain_text("12 cells and 8 genes")
    expect(new_page().get_by_test_id("stMain")).not_to_contain_text("12 cells")

    # The next upload replaces the data, and is not stacked onto it.
    settle(page)
    (tmp_path / "small.csv").write_text(",k1,k2\nr1,1,5\nr2,3,0\nr3,7,6\n")
    page.locator("input[type=file]").first.set_input_files(tmp_path / "small.csv")
    button(page, "genes-in-rows").click()
    expect(main).to_contain_text("2 cells and 3 genes")
