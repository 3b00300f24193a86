import re
from pathlib import Path

import yaml

from watcher.config import Settings, load_settings
from watcher.config.loading import OTHER_VARIABLES, setting_names

ROOT = Path(__file__).parents[3]
MONITORING = (ROOT / "docs/monitoring.md").read_text()
CONFIGURATION = (ROOT / "docs/configuration.md").read_text()
SETTINGS = dict(re.findall(r"^\| `([a-z_.]+)` \| (?:`(.*?)`)?", CONFIGURATION, re.MULTILINE))


def test_every_setting_and_variable_is_explained():
    assert sorted(SETTINGS) == sorted(setting_names())
    assert all(f"`{name}`" in CONFIGURATION for name in OTHER_VARIABLES)


def test_the_defaults_that_the_page_gives_are_the_real_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [f"{name} = {value}" for name, value in SETTINGS.items() if value]
    Path("recourse.toml").write_text("\n".join(lines))
    assert len(lines) > 20
    assert load_settings() == Settings()


def test_every_metric_is_explained():
    source = (ROOT / "watcher/web/metrics.py").read_text()
    names = re.findall(r'(?:_gauge\(\s*"|_by\(\s*"|"recourse_)([a-z_]+)"', source)
    explained = re.findall(r"`([a-z_]+?)(?:_total)?(?:\{[a-z_, ]+\})?`", MONITORING)
    assert len(names) > 40
    assert set(names) <= set(explained)


def test_alerts_notifications_and_the_runbook_name_the_same_troubles():
    (group,) = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    rules = {rule["alert"]: rule["annotations"]["runbook"] for rule in group["rules"]}
    entries = re.findall(r"^### (Recourse\w+)$", MONITORING, re.MULTILINE)
    assert rules == {name: f"docs/monitoring.md#{name.lower()}" for name in entries}
    concerns = re.findall(r'"(Recourse\w+)"', (ROOT / "watcher/monitoring/concerns.py").read_text())
    assert set(concerns) == set(rules) - {"RecourseNodeDown"}
