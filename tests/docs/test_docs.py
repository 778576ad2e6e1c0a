import re

import pytest

from gateway.drives.catalog import models
from tests.docs.tables import ROOT, filled, pages

each_page = pytest.mark.parametrize("page", pages(), ids=lambda page: page.name)


@each_page
def test_the_reference_tables_match_the_models(page):
    assert page.read_text() == filled(page), "run `make generate`"


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in pages()[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


@pytest.mark.parametrize("name", models())
def test_every_key_and_method_of_a_model_is_in_the_docs(name):
    text, model = "".join(page.read_text() for page in pages()), models()[name]
    keys = [p.path[2] if p.path else p.key for p in (*model.parameters, *model.options)]
    assert [word for word in (*keys, *(m.name for m in model.all_methods)) if word not in text] == []
