"""report.html in a real browser, and the static figures."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.stats import nbinom

from nbts_cli.report import payload
from nbts_cli.report.overview import read_overview
from nbts_cli.report.page import write_page
from nbts_cli.report.prose import methods
from nbts_cli.results.folder import ResultFolder
from nbts_cli.results.summary import closing_lines
from tests.conftest import DEMO, SAMPLE, TABLES, nbts, pair_set, read, write
from tests.experiments import shared_trends, with_module
from tests.run.test_first_release import STORED

HOSTILE = "</script><img src=x onerror=\"alert(1)\"><!-- $x^$ '{{a}}' &amp;"


@pytest.fixture(scope="module")
def browser():
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not path:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards checks that it neither complained nor fetched anything."""
    page, trouble = browser.new_page(offline=True), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append("dialog"), dialog.dismiss()))
    page.on(
        "request",
        lambda r: r.is_navigation_request() or r.url.startswith("data:") or trouble.append(r.url),
    )
    yield lambda path: (page.goto(path.as_uri()), page)[1]
    page.close()
    assert not trouble


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    nbts("select", *TABLES, "--fdr", 0.1, "--decoys", 1, "-o", folder)
    nbts("report", folder, "--figures", folder / "figures", "--figure-format", "pdf")
    return folder


def column(page, number, table="pairs"):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_text_contents()


def test_search_sort_and_choose(visit, result):
    page, edges = visit(result / "report.html"), read(result / "edges.tsv")
    assert f"{len(edges)} pairs selected" in page.inner_text("#summary")
    assert "arXiv:2307.00929" in page.inner_text("#methods-section")
    for expected in (edges.beta.max(), edges.beta.min()):
        page.click("#pairs th:nth-child(3) button")
        assert float(column(page, 3)[0]) == pytest.approx(expected, rel=0.01)
    gene = edges.gene.iloc[-1]
    page.fill("#pairs input", gene.upper())
    assert sorted(column(page, 2)) == sorted(edges.lncrna[edges.gene == gene])
    page.click("#pairs tbody tr")
    assert page.inner_text("#gene-view h2") == gene
    plots = page.locator("#gene-view svg")
    assert plots.count() > (edges.gene == gene).sum()
    assert (plots.first.locator("circle").count(), plots.first.locator("polygon").count()) == (
        15,
        1,
    )


@pytest.mark.parametrize(("mean", "alpha"), [(0.4, 0.5), (150, 2), (9000, 1e6), (50_000, 5)])
def test_the_interval_is_the_negative_binomials(visit, result, mean, alpha):
    interval = visit(result / "report.html").evaluate(f"countInterval({mean}, {alpha})")
    assert interval == pytest.approx(
        nbinom.ppf([0.05, 0.95], alpha, alpha / (alpha + mean)), rel=0.01
    )


def test_static_figures(result):
    figures = {path.stem: path.read_bytes() for path in (result / "figures").glob("*.pdf")}
    assert figures.keys() == {
        "coefficients",
        "hubs",
        "decoys",
        "mean_variance",
        "scores",
        "dispersion",
        "gamma_by_iteration",
        "samples",
        "background",
    }
    assert all(content.startswith(b"%PDF") for content in figures.values())


def test_names_stay_text(visit, tmp_path, counts, lncrna):
    def rename(name):
        return f"{name} {HOSTILE}"

    counts.loc["silent"] = 0
    tables = [
        write(t.rename(rename).rename(columns=rename), tmp_path / n)
        for n, t in (("<b>c", counts), ("l", lncrna))
    ]
    sheet = read(SAMPLE / "samples.tsv").assign(series=[HOSTILE] * 8 + ["B"] * 7)
    sheet = write(sheet.assign(sample=sheet["sample"].map(rename)), tmp_path / "s", index=False)
    nbts("select", *tables, "--samples", sheet, "-o", tmp_path / "out")
    nbts("report", tmp_path / "out", "--figures", tmp_path)
    page = visit(tmp_path / "out" / "report.html")
    assert column(page, 1)[0].endswith(HOSTILE) and column(page, 2)[0].endswith(HOSTILE)
    assert (
        HOSTILE in page.text_content("#gene-view circle")
        and page.locator("img[src=x], b").count() == 0
    )
    page.fill("#genes input", "all_zero")
    page.click("#genes tbody tr")
    assert "every count is zero" in page.inner_text("#gene-view")


def test_an_empty_result_makes_sense(visit, tmp_path, counts):
    null = counts.drop(read(SAMPLE / "truth.tsv").gene)[:5]
    nbts(
        "select",
        write(null, tmp_path / "c"),
        TABLES[1],
        "--fdr",
        0.001,
        "--decoys",
        1,
        "-q",
        0,
        "-o",
        tmp_path,
    )
    nbts("report", tmp_path)
    page = visit(tmp_path / "report.html")
    assert "No lncRNA passed the cut-off" in page.inner_text("#summary")
    assert len(column(page, 1, "genes")) == 5 and page.locator("#pairs").count() == 0


def test_a_genome_stays_small_and_says_what_is_left_out(visit, result, tmp_path):
    overview = read_overview(ResultFolder(result))
    linked = [gene for gene in overview.genes if len(gene.pairs()) > 1]
    genes = [
        replace(linked[i % len(linked)], gene=f"ENSG{i:011d}", counts=[10**6 + i] * 15)
        for i in range(20_000)
    ]
    totals = {**overview.manifest["totals"], "pairs": sum(len(gene.pairs()) for gene in genes)}
    large = replace(overview, genes=genes, manifest={**overview.manifest, "totals": totals})
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(payload.BUDGETS, "curves", payload.BUDGETS["curves"] // 2)
        write_page(large, tmp_path / "report.html")
    assert sum(payload.BUDGETS.values()) + 2e6 < 15e6 > (tmp_path / "report.html").stat().st_size
    page = visit(tmp_path / "report.html")
    assert "plots of the genes with the lowest scores" in page.inner_text("#left-out")
    page.fill("#pairs input", "ENSG00000019999")
    assert set(column(page, 1)) == {"ENSG00000019999"}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """With one library that has failed."""
    folder = tmp_path_factory.mktemp("demo")
    counts = read(DEMO[0]).set_index("gene_id")
    counts["control_2h_r1"] //= 30
    nbts("select", write(counts, folder / "counts.tsv"), *DEMO[1:], "--fdr", 0.1, "-o", folder)
    nbts("report", folder, "--figures", folder)
    return folder


def test_the_first_screen_counts_the_pairs_and_the_doubts(visit, demo):
    edges, page = read(demo / "edges.tsv"), visit(demo / "report.html")
    expected = f"{len(edges)} pairs found. About {(1 - edges.score).sum():.0f} of them are expected"
    assert page.inner_text(".findings").startswith(expected) and "flagged" in page.inner_text(
        ".findings"
    )
    assert page.locator("#figure-samples, #figure-background, #figure-enrichment").count() == 3
    assert (
        "control_2h_r1" in (demo / "samples.svg").read_text() and (demo / "enrichment.svg").exists()
    )


def test_a_pair_shows_its_evidence(visit, demo):
    edges, page = read(demo / "edges.tsv"), visit(demo / "report.html")
    pair = edges[edges.relation == "divergent"].iloc[0]
    page.fill("#pairs input", f"{pair.gene} {pair.lncrna}")
    page.click("#pairs tbody tr")
    text = page.inner_text("#pair-view")
    assert f"β = {pair.beta:.3g} ± {pair.beta_se:.3g}" in text and "stand in" in text
    assert (
        f"divergent, {pair.distance:,.0f} bp apart" in text
        and page.locator("#locus polygon").count() == 2
    )
    assert page.locator("#pair-view figure circle").count() == 2 * 24
    page.locator("#pair-view figure circle").last.hover(force=True)
    assert "_r" in page.inner_text(".pointed") and page.locator(".pointed-at").count() == 2
    for beta, x, y in page.evaluate("pairs.map((p) => [p.beta, p.evidence.x, p.evidence.y])"):
        assert np.dot(x, y) / np.dot(x, x) == pytest.approx(beta, rel=0.02)


def test_filters_and_saving(visit, demo):
    edges, page = read(demo / "edges.tsv"), visit(demo / "report.html")

    def saved():
        with page.expect_download() as download:
            page.click("#save")
        return pair_set(read(download.value.path()))

    page.select_option("[name=sign]", "negative")
    assert saved() == pair_set(edges[edges.beta < 0]) != set()
    page.select_option("[name=sign]", "any")
    page.select_option("[name=relation]", "tandem")
    page.select_option("[name=flag]", "none")
    page.fill("[name=score]", "0.9")
    wanted = edges[(edges.relation == "tandem") & (edges.score >= 0.9) & edges.pair_flags.isna()]
    assert saved() == pair_set(wanted) != set()


def test_choosing_a_lncrna_lists_its_pairs(visit, demo):
    first, page = read(demo / "lncrnas.tsv").iloc[0], visit(demo / "report.html")
    page.click("#lncrnas tbody tr")
    assert column(page, 2) == [first.lncrna] * first.targets


def test_the_first_releases_folders_get_the_evidence_too(visit, tmp_path):
    folder = shutil.copytree(STORED / "1", tmp_path / "old")
    nbts("report", folder, "--figures", tmp_path)
    page = visit(folder / "report.html")
    assert " ± " in page.locator("#pair-view p").first.inner_text()
    assert (
        "with no background" in page.inner_text("#pair-view")
        and (tmp_path / "gamma_by_iteration.svg").exists()
    )


def test_a_pair_that_other_genes_explain_is_marked(visit, tmp_path):
    data = with_module(shared_trends(genes=1000, lncrnas=5, regulated=0))
    data.counts = data.counts.rename(lambda gene: f"<b>{gene}")
    (tmp_path / "pairs").write_text(
        "".join(f"{gene}\tmarker\n" for gene in data.counts.index[-10:])
    )
    job = [*data.arguments(tmp_path), "--candidates", tmp_path / "pairs", "--method", "bayes"]
    nbts("select", *job, "-o", tmp_path / "run")
    nbts("report", tmp_path / "run")
    named = read(tmp_path / "run" / "edges.tsv").dropna(subset="explained_by").iloc[0]
    page = visit(tmp_path / "run" / "report.html")
    page.evaluate("(id) => showPair(pairs.find((pair) => pair.gene.id === id))", named.gene)
    assert f"above all {named.explained_by}, explain" in page.inner_text("#pair-view")
    assert named.explained_by in page.inner_text("#pairs")


@pytest.mark.parametrize("method", ["ss_cv", "ss_min", "lasso_cv", "bayes"])
@pytest.mark.parametrize("background", ["learn", "none"])
def test_the_methods_paragraph_says_only_what_was_done(method, background):
    data = shared_trends(genes=25, lncrnas=5, regulated=5)
    run = data.select(method=method, background=background, subsamples=10, genes=["g000"]).run
    text = methods(run)
    assert ("GLARMA" in text) == ("negative binomial GLM" in text) == (background == "none")
    assert ("rivals" in text) == (background == "learn" and method != "lasso_cv")
    assert "counting noise" not in text and "q-values apart" not in text
    assert (closing_lines(run, True)[0].split()[1] == "unflagged") == bool(run["totals"]["pairs"])
