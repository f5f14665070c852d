"""Stores on an S3 server of our own, on the loopback interface."""

import os

import pytest

import scanner
from scanner.store import Store, plan, verify

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")
S3Response = pytest.importorskip("moto.s3.responses").S3Response


@pytest.fixture(scope="module")
def bucket():
    server = moto_server.ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        settings = {
            "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }
        for name, value in settings.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        files = s3fs.S3FileSystem(endpoint_url=settings["AWS_ENDPOINT_URL"], use_listings_cache=False)
        files.mkdir("scans")
        yield files
    server.stop()


@pytest.mark.slow
def test_racing_shards_then_damage_and_repair(bucket, many_starts, spawn):
    url = "s3://scans/project/race.zarr"
    for shard in [spawn("run", many_starts.file, "-o", url, "--shard", f"{index}/2") for index in range(2)]:
        assert shard.wait() == 0, shard.stderr.read()
    many_starts.assert_same(url)
    bucket.pipe(f"{url}/steps/c.1.1", b"not a chunk")
    assert verify(Store.open(url)).files == ("steps/c.1.1",)
    many_starts.assert_same(scanner.run(many_starts.scan, url))


@pytest.mark.slow
def test_refining_twice_into_a_bucket(bucket, reference_at, tmp_path):
    url = "s3://scans/fine.zarr"
    coarse = scanner.run(scanner.Scan("goh-type2", {"K": [0.5, 1.5], "d": 0.2}, sampling={"initial": 2}))
    for store, resolution in ((tmp_path / "fine.zarr", 3), (url, 5), (url, 3)):
        scanner.refine(coarse, store, x="K", resolution=resolution)
    reference_at(tmp_path / "fine.zarr").assert_same(url)
    assert not bucket.find(f"{url}/ledger/batches")


@pytest.mark.slow
def test_a_service_without_conditional_writes_holds_blocks_of_several_parts(bucket, many_points, monkeypatch):
    put, refused = S3Response.put_object, []

    def plain_only(response):
        if response.headers.get("If-None-Match"):
            refused.append(True)
            return 501, {}, "<Error><Code>NotImplemented</Code><Message>Not implemented</Message></Error>"
        return put(response)

    monkeypatch.setattr(S3Response, "put_object", plain_only)
    monkeypatch.setattr(plan, "MOST_FILES", 190)
    many_points.assert_same(scanner.run(many_points.scan, "s3://scans/plain.zarr"))
    store = Store.open("s3://scans/plain.zarr")
    assert refused
    assert store.header.part != store.header.blocks.tile


def test_the_first_claim_stands(bucket, many_points, many_starts):
    Store.create("s3://scans/claimed.zarr", many_points.scan, 1)
    assert Store.create("s3://scans/claimed.zarr", many_starts.scan, 1).scan == many_points.scan


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("s3://scans/other", "not a store"),
        ("s3://scans/other/a.txt", "not a store"),
        ("s3://absent/s", "Cannot create"),
    ],
)
def test_bad_places(bucket, many_points, cli, url, complaint):
    bucket.pipe("scans/other/a.txt", b"mine")
    code, _, err = cli("run", many_points.file, "-o", url)
    assert (code, complaint in err) == (2, True), err
    assert bucket.find("scans/other") == ["scans/other/a.txt"]
