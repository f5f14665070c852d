"""The Zarr store through which xarray reads, which names a damaged chunk and its remedy."""

from zarr.abc.store import ByteRequest
from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from scanner.errors import RunError
from scanner.store.arrays import METADATA, intact
from scanner.store.folder import LocalFolder
from scanner.store.store import Store


class _Checked(WrapperStore[ZarrStore]):
    name = ""
    advice = ""

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        if content is not None and byte_range is None and not key.endswith(METADATA) and not intact(content.to_bytes()):
            raise RunError(f"{self.name}/{key} is damaged. {self.advice}")
        return content


def reader(store: Store) -> ZarrStore:
    url = store.folder.url
    if isinstance(store.folder, LocalFolder):
        checked = _Checked(LocalStore(url, read_only=True))
    else:
        checked = _Checked(FsspecStore.from_url(url, read_only=True))
    checked.name, checked.advice = store.name, store.repair_advice
    return checked
