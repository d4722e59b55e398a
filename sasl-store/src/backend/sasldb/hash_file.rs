//! Reading Berkeley DB's hash format, trusting none of its numbers.
//!
//! Page 0 maps each bucket to the first of a chain of pages. A page starts with a header and the
//! offsets of its items, which alternate between keys and values and fill it from the end. A long
//! item is a pointer to a chain of overflow pages.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::time::SystemTime;

use sasl_core::{Error, Result, Secret};
use zeroize::Zeroizing;

use super::format::{Format, unreadable};
use crate::error::{file_error, invalid};

const MAX_ITEM: usize = 64 * 1024;
const MAX_BUCKET: usize = 16 * 1024 * 1024;

/// Offsets in page 0.
mod meta {
    pub(super) const VERSION: usize = 16;
    pub(super) const PAGE_SIZE: usize = 20;
    pub(super) const ENCRYPTION: usize = 24;
    pub(super) const FLAGS: usize = 26;
    pub(super) const LAST_PAGE: usize = 32;
    pub(super) const MAX_BUCKET: usize = 72;
    pub(super) const HIGH_MASK: usize = 76;
    pub(super) const LOW_MASK: usize = 80;
    pub(super) const SPARES: usize = 96;
    pub(super) const LEN: usize = 512;
}

/// Offsets in the other pages, and the kinds of pages and items.
mod page {
    pub(super) const NUMBER: usize = 8;
    pub(super) const PREVIOUS: usize = 12;
    pub(super) const NEXT: usize = 16;
    pub(super) const ITEMS: usize = 20;
    pub(super) const OVERFLOW_LEN: usize = 22;
    pub(super) const KIND: usize = 25;
    pub(super) const BODY: usize = 26;

    pub(super) const BUCKET: &[u8] = &[2, 13];
    pub(super) const OVERFLOW: &[u8] = &[7];
    pub(super) const INLINE_ITEM: u8 = 1;
    pub(super) const OVERFLOW_ITEM: u8 = 3;
}

pub(super) struct HashFile<'a> {
    path: &'a Path,
    file: File,
    stamp: Option<(u64, SystemTime)>,
    big_endian: bool,
    meta: Vec<u8>,
}

impl<'a> HashFile<'a> {
    pub(super) fn open(path: &'a Path) -> Result<Self> {
        let failed = |cause| file_error("read", path, cause);
        let file = File::open(path).map_err(failed)?;
        let stamp = stamp(&file);
        let mut meta = Vec::with_capacity(meta::LEN);
        let mut start = (&file).take(meta::LEN as u64);
        start.read_to_end(&mut meta).map_err(failed)?;
        let big_endian = match Format::of(&meta) {
            Some(Format::Hash { big_endian }) => big_endian,
            Some(Format::Other(what)) => return Err(unreadable(path, what)),
            None => return Err(invalid(format!("{} is not a sasldb", path.display()))),
        };
        let this = Self {
            path,
            file,
            stamp,
            big_endian,
            meta,
        };
        this.check().map(|()| this)
    }

    fn check(&self) -> Result<()> {
        if self.meta.len() < meta::LEN {
            return Err(self.damaged("it is cut short"));
        }
        let version = self.field(meta::VERSION);
        if !(7..=10).contains(&version) {
            return Err(unreadable(self.path, &format!("of version {version}")));
        }
        if self.meta[meta::ENCRYPTION] != 0 || self.meta[meta::FLAGS] != 0 {
            return Err(unreadable(
                self.path,
                "encrypted, checksummed or partitioned",
            ));
        }
        let (page_size, last_page) = (self.field(meta::PAGE_SIZE), self.field(meta::LAST_PAGE));
        if !(512..=65536).contains(&page_size) || self.field(meta::MAX_BUCKET) >= last_page {
            return Err(self.damaged("its header makes no sense"));
        }
        let len = (u64::from(last_page) + 1) * u64::from(page_size);
        match stamp(&self.file) {
            Some((real, _)) if real < len => Err(self.damaged("it is cut short")),
            _ => Ok(()),
        }
    }

    /// Whether someone wrote to the file since it was opened. Cyrus takes no lock that we could share.
    pub(super) fn has_changed(&self) -> bool {
        stamp(&self.file) != self.stamp
    }

    pub(super) fn buckets(&self) -> u32 {
        self.field(meta::MAX_BUCKET) + 1
    }

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Secret>> {
        let mut pairs = self.bucket(self.bucket_of(key))?.into_iter();
        Ok(pairs.find_map(|(found, value)| (found.expose() == key).then_some(value)))
    }

    /// A bucket's keys and values.
    pub(super) fn bucket(&self, bucket: u32) -> Result<Vec<(Secret, Secret)>> {
        // Buckets are laid out in runs that double in size, each with its own offset.
        let run = (u32::BITS - bucket.leading_zeros()) as usize;
        let first = bucket.wrapping_add(self.field(meta::SPARES + 4 * run));
        let (mut pairs, mut size) = (Vec::new(), 0);
        self.follow(first, page::BUCKET, |page| {
            size += page.len();
            for index in (0..self.u16(page, page::ITEMS)?).step_by(2) {
                let (key, value) = (self.item(page, index)?, self.item(page, index + 1)?);
                size += key.expose().len() + value.expose().len();
                if size > MAX_BUCKET || self.bucket_of(key.expose()) != bucket {
                    return Err(self.damaged("an entry is out of place"));
                }
                pairs.push((key, value));
            }
            Ok(())
        })?;
        Ok(pairs)
    }

    /// Linear hashing over FNV-1 with a basis of 0.
    fn bucket_of(&self, key: &[u8]) -> u32 {
        let mix = |hash: u32, &byte| hash.wrapping_mul(0x0100_0193) ^ u32::from(byte);
        let bucket = key.iter().fold(0, mix) & self.field(meta::HIGH_MASK);
        if bucket < self.buckets() {
            bucket
        } else {
            bucket & self.field(meta::LOW_MASK)
        }
    }

    fn item(&self, page: &[u8], index: usize) -> Result<Secret> {
        let offset = |index| self.u16(page, page::BODY + 2 * index);
        let end = index.checked_sub(1).map_or(Ok(page.len()), offset)?;
        match page.get(offset(index)?..end) {
            Some([page::INLINE_ITEM, bytes @ ..]) => Ok(bytes.into()),
            Some(pointer @ [page::OVERFLOW_ITEM, ..]) => {
                self.overflow(self.u32(pointer, 4)?, self.u32(pointer, 8)? as usize)
            }
            _ => Err(self.damaged("an entry can't be read")),
        }
    }

    fn overflow(&self, first: u32, len: usize) -> Result<Secret> {
        let wrong_length = || self.damaged("a long entry has the wrong length");
        if len > MAX_ITEM {
            return Err(self.damaged("an entry is over 64 KiB"));
        }
        let mut bytes = Zeroizing::new(Vec::with_capacity(len));
        self.follow(first, page::OVERFLOW, |page| {
            let part = page[page::BODY..].get(..self.u16(page, page::OVERFLOW_LEN)?);
            let part = part.filter(|part| (1..=len - bytes.len()).contains(&part.len()));
            bytes.extend_from_slice(part.ok_or_else(wrong_length)?);
            Ok(())
        })?;
        let whole = (bytes.len() == len).then(|| bytes.as_slice().into());
        whole.ok_or_else(wrong_length)
    }

    /// Visits a chain of pages. Each must point back to the last, which no loop can satisfy.
    fn follow(
        &self,
        first: u32,
        kinds: &[u8],
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut page = Zeroizing::new(vec![0; self.field(meta::PAGE_SIZE) as usize]);
        let (mut previous, mut number) = (0, first);
        loop {
            self.read_page(number, &mut page)?;
            // A bucket that never had an entry may never have been written.
            if previous == 0 && page.iter().all(|&byte| byte == 0) {
                return Ok(());
            }
            let links = (
                self.u32(&page, page::PREVIOUS)?,
                self.u32(&page, page::NUMBER)?,
            );
            if links != (previous, number) || !kinds.contains(&page[page::KIND]) {
                return Err(self.damaged(&format!("page {number} is out of place")));
            }
            visit(&page)?;
            (previous, number) = (number, self.u32(&page, page::NEXT)?);
            if number == 0 {
                return Ok(());
            }
        }
    }

    fn read_page(&self, number: u32, page: &mut [u8]) -> Result<()> {
        if !(1..=self.field(meta::LAST_PAGE)).contains(&number) {
            return Err(self.damaged(&format!("it has no page {number}")));
        }
        let mut file = &self.file;
        file.seek(SeekFrom::Start(u64::from(number) * page.len() as u64))
            .and_then(|_| file.read_exact(page))
            .map_err(|cause| file_error("read", self.path, cause))
    }

    fn field(&self, at: usize) -> u32 {
        self.u32(&self.meta, at).unwrap_or_default()
    }

    fn u32(&self, bytes: &[u8], at: usize) -> Result<u32> {
        self.number(bytes, at).map(u32::from_le_bytes)
    }

    fn u16(&self, bytes: &[u8], at: usize) -> Result<usize> {
        Ok(u16::from_le_bytes(self.number(bytes, at)?).into())
    }

    /// A number's bytes, least significant first.
    fn number<const N: usize>(&self, bytes: &[u8], at: usize) -> Result<[u8; N]> {
        let found = bytes.get(at..).and_then(<[u8]>::first_chunk);
        let mut number = *found.ok_or_else(|| self.damaged("an entry overruns its page"))?;
        if self.big_endian {
            number.reverse();
        }
        Ok(number)
    }

    fn damaged(&self, how: &str) -> Error {
        invalid(format!(
            "the sasldb {} is damaged: {how}; restore a backup, or salvage it with \
             `db_dump -r` and `db_load`",
            self.path.display()
        ))
    }
}

fn stamp(file: &File) -> Option<(u64, SystemTime)> {
    let metadata = file.metadata().ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
}
