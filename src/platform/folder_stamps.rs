//! The stamps of all the files in a folder, where the system gives them in a few calls.

use std::collections::HashMap;

use super::inode::Stamp;

/// By name. A file that is missing from it, or that seems to have changed, has to be asked for by
/// itself: a listing may see a hard link or a mount otherwise than `stat` does.
pub(crate) type FolderStamps = HashMap<Box<[u8]>, Stamp>;

/// Only macOS has a call that is cheaper than asking for each file.
#[cfg(not(target_os = "macos"))]
#[inline]
pub(crate) fn stamps_in_folder(
    _open: impl FnOnce() -> std::io::Result<std::os::fd::OwnedFd>,
) -> FolderStamps {
    FolderStamps::new()
}

/// Reading what macOS's `getattrlistbulk` returns. It makes no call, so that it can be tested anywhere.
#[cfg(any(test, target_os = "macos"))]
pub(super) mod attribute_list {
    use super::{FolderStamps, Stamp};
    use crate::platform::inode::nanos;

    /// `ATTR_CMN_` and: `RETURNED_ATTRS`, `FILEID`, `CHGTIME`, `MODTIME` and `NAME`.
    pub(in crate::platform) const COMMON: u32 = 0x8000_0000 | 0x200_0000 | 0x800 | 0x400 | 0x1;
    /// `ATTR_FILE_DATALENGTH`.
    pub(in crate::platform) const OF_FILES: u32 = 0x200;

    fn field<const N: usize>(record: &mut &[u8]) -> Option<[u8; N]> {
        record.split_off(..N)?.try_into().ok()
    }

    fn time(record: &mut &[u8]) -> Option<i64> {
        let seconds = i64::from_ne_bytes(field(record)?);
        Some(nanos(seconds, i64::from_ne_bytes(field(record)?)))
    }

    /// A record has its length, five sets of bits for the attributes that follow, and then those
    /// attributes in the order of their bits. `None` unless it has all that were asked for.
    fn entry(mut record: &[u8]) -> Option<(&[u8], Stamp)> {
        let rest = &mut record;
        let mut word = || field(rest).map(u32::from_ne_bytes);
        let [_length, common, _volume, _folder, file, _fork] =
            [word()?, word()?, word()?, word()?, word()?, word()?];
        (common == COMMON && file == OF_FILES).then_some(())?;
        // The name lies after the fields, at an offset from its own field. Its length counts a NUL.
        let from_name_field = *rest;
        let offset = u32::from_ne_bytes(field(rest)?) as usize;
        let len = u32::from_ne_bytes(field(rest)?) as usize;
        let name = from_name_field.get(offset..)?.get(..len.checked_sub(1)?)?;
        let mtime = time(rest)?;
        let ctime = time(rest)?;
        let inode = u64::from_ne_bytes(field(rest)?);
        let size = u64::from_ne_bytes(field(rest)?);
        Some((name, Stamp { inode, size, mtime, ctime }))
    }

    /// Adds the files among the first `count` records of `buffer`.
    pub(in crate::platform) fn read(mut buffer: &[u8], count: usize, stamps: &mut FolderStamps) {
        let records = std::iter::from_fn(|| {
            let length = u32::from_ne_bytes(*buffer.first_chunk()?);
            buffer.split_off(..length as usize)
        });
        let files = records.take(count).filter_map(entry);
        stamps.extend(files.map(|(name, stamp)| (name.into(), stamp)));
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        /// A folder's record has no size.
        fn record(name: &str, size: Option<u64>) -> Vec<u8> {
            let numbers = [3, 4, 5, 6, 77].into_iter().chain(size);
            let fields: Vec<u8> = numbers.flat_map(u64::to_ne_bytes).collect();
            let length = (32 + fields.len() + name.len() + 1).next_multiple_of(8);
            let of_files = size.map_or(0, |_| OF_FILES);
            let name_field = [8 + fields.len() as u32, name.len() as u32 + 1];
            let head = [length as u32, COMMON, 0, 0, of_files, 0].into_iter().chain(name_field);
            let mut record: Vec<u8> = head.flat_map(u32::to_ne_bytes).chain(fields).collect();
            record.extend(name.as_bytes());
            record.resize(length, 0);
            record
        }

        #[test]
        fn files_are_read_and_other_records_are_passed_over() {
            let records = [("main.c", Some(9)), ("src", None), ("é", Some(0)), ("stale", Some(1))];
            let buffer = records.map(|(name, size)| record(name, size)).concat();
            let mut stamps = FolderStamps::new();
            read(&buffer, 3, &mut stamps);
            let stamp =
                |size| Stamp { inode: 77, size, mtime: 3_000_000_004, ctime: 5_000_000_006 };
            let expected = [("main.c", 9), ("é", 0)];
            assert_eq!(
                stamps,
                expected.map(|(name, size)| (name.as_bytes().into(), stamp(size))).into()
            );

            let mut from_cut_buffer = FolderStamps::new();
            read(&buffer[..40], 3, &mut from_cut_buffer);
            assert!(from_cut_buffer.is_empty());
        }
    }
}
