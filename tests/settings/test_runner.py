"""The daemon's loop in this process, for what its doors cannot bring about."""

import asyncio
import contextlib

import pytest

from edgectl.base.errors import InputError
from edgectl.daemon import assembly
from edgectl.daemon.runner import Runner
from edgectl.daemon.store import Store
from edgectl.daemon.time.clock import RealClock
from edgectl.site.reader import BadKey
from hil.broker import free_port
from tests.benches import bench_for, small_home


@contextlib.asynccontextmanager
async def running(bench, **flags):
    runner = Runner(bench.site_file, bench.folder / "state", RealClock(), **{"dry_run": False, "listen": None} | flags)
    task = asyncio.create_task(runner.run())
    try:
        await until(lambda: runner.present.has_site and runner.status()["grid_kw"] is not None)
        yield runner, task
    finally:
        while task.cancel():
            await asyncio.sleep(0.05)
        await runner.close()


async def until(is_so):
    async with asyncio.timeout(120):
        while not is_so():
            await asyncio.sleep(0.02)


async def change(settings, table, **keys):
    document = settings.document()
    document.setdefault(table, {}).update(keys)
    return await settings.save(document, revision=settings.number, by="page")


@pytest.fixture
def bench():
    with bench_for(small_home(load=[])) as made:
        yield made


def test_a_change_that_fails_to_start_is_put_back(bench, monkeypatch):
    build = assembly.Daemon

    def build_or_fail(site, *arguments, **options):
        if site.grid.import_limit_kw == 7:
            raise InputError("the bus is on fire.")
        return build(site, *arguments, **options)

    async def story():
        async with running(bench) as (runner, task):
            with pytest.raises(InputError, match=r"revision 1 is undone.*could not start: the bus is on fire"):
                await change(runner.present.settings, "grid", import_limit_kw=7)
            assert "import_limit_kw" not in runner.document()["grid"] and not task.done()
            assert (runner.status()["revision"], runner.status()["grid_kw"] is None) == (2, False)

    monkeypatch.setattr(assembly, "Daemon", build_or_fail)
    asyncio.run(story())


def test_a_job_has_the_folder_to_itself_and_control_resumes(bench):
    async def story():
        async with running(bench) as (runner, _):
            settings = runner.present.settings

            async def job():
                Store(settings.state_dir).close()  # raises while the daemon has it
                with pytest.raises(InputError, match="paused"):
                    await change(settings, "grid", import_limit_kw=7)
                raise InputError("the job's own fault.")

            with pytest.raises(InputError, match="own fault"):
                await settings.paused(job, asyncio.Event())
            assert await change(settings, "grid", import_limit_kw=7) == runner.status()["revision"] == 1

    asyncio.run(story())


def test_a_signal_lets_a_job_end_in_order(bench):
    async def story():
        async with running(bench) as (runner, task):
            stop = asyncio.Event()
            job = asyncio.create_task(runner.paused(stop.wait, stop))
            await until(lambda: runner.present.is_paused)
            assert runner.end_job() and await job
            await task

    asyncio.run(story())


def test_a_move_of_the_page_is_undone_unless_it_is_confirmed(bench):
    async def story():
        async with running(bench) as (runner, _):
            settings = runner.present.settings
            first = f"127.0.0.1:{free_port()}"
            settings.undo_unless_confirmed(await change(settings, "web", listen=first), 0)
            settings.confirm()
            settings.undo_unless_confirmed(await change(settings, "web", listen=f"127.0.0.1:{free_port()}"), 0)
            await until(lambda: "nobody opened the page" in runner.revisions.fault)
            assert (runner.document()["web"]["listen"], settings.number) == (first, 3)

    asyncio.run(story())


def test_the_flags_win_over_the_settings(bench):
    async def story():
        async with running(bench, dry_run=True, listen=f"127.0.0.1:{free_port()}") as (runner, _):
            settings = runner.present.settings
            await change(settings, "grid", import_limit_kw=7)
            assert runner.status()["dry_run"] and runner.present.site.web.listen == settings.forced["web.listen"]
            with pytest.raises(BadKey, match="--listen"):
                await change(settings, "web", listen="127.0.0.1:9")
            with pytest.raises(InputError, match="--dry-run"):
                await settings.commission(asyncio.Event())

    asyncio.run(story())
