from click.testing import CliRunner

from collector.cli.geo import geo
from collector.times import now, to_iso
from tests.support.geo_downloads import download_site, publish


def test_update_then_status(tmp_path):
    publish(tmp_path / "site", to_iso(now())[:7])
    with download_site(tmp_path / "site") as url:
        runner = CliRunner(env={"COLLECTOR_GEO_DOWNLOAD_URL": url})

        def run(command):
            result = runner.invoke(geo, [command, "--data", str(tmp_path / "data")])
            assert result.exit_code == 0, result.output
            return result.output

        assert "Networks: none" in run("status")
        assert run("update").count("Saved the") == 2
        assert run("status").count("downloaded") == 2
