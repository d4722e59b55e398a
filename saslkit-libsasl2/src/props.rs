//! `struct propctx`: named lists of values, which an application and its plug-ins share.
//!
//! C reads the table in place while it sets and erases values. So nothing that C has seen moves or
//! is freed before the next request or clearing.

use std::ffi::{CStr, CString};
use std::mem;
use std::sync::Mutex;

use saslkit::Secret;
use zeroize::{Zeroize, Zeroizing};

use crate::abi::{Address, PropVal};
use crate::code::{Code, Result};
use crate::lock;

/// A leading `*` marks a property of the authcid, where the others are the authzid's.
pub(crate) const PASSWORD: &CStr = c"*userPassword";
pub(crate) const SCRAM_KEYS: &CStr = c"*authPassword";

#[derive(Default)]
pub(crate) struct Props(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    entries: Vec<Entry>,
    /// C's view: a row for each entry, and an empty one. It has no rows before the first request.
    table: Vec<PropVal>,
    /// The entry that a value with no name is added to.
    last_set: Option<usize>,
    old_values: Vec<Value>,
    old_lists: Vec<Vec<Address>>,
}

struct Entry {
    name: CString,
    values: Vec<Value>,
    /// The values' addresses, and a null.
    list: Vec<Address>,
}

/// Any bytes, and a NUL.
type Value = Zeroizing<Vec<u8>>;

impl Props {
    /// Adds the names that are new, in their order, and clears all values.
    pub(crate) fn request(&self, names: &[&CStr]) {
        if names.is_empty() {
            return;
        }
        let mut inner = lock(&self.0);
        for &name in names {
            if inner.position(name).is_none() {
                inner.entries.push(Entry {
                    name: name.into(),
                    values: Vec::new(),
                    list: Vec::new(),
                });
            }
        }
        inner.clear_values();
    }

    pub(crate) fn clear_values(&self) {
        lock(&self.0).clear_values();
    }

    pub(crate) fn clear_all(&self) {
        *lock(&self.0) = Inner::default();
    }

    /// Adds a value to a requested property, by default to the one that was set last.
    pub(crate) fn set(&self, name: Option<&CStr>, value: Option<&[u8]>) -> Result<()> {
        let inner = &mut *lock(&self.0);
        if let Some(name) = name {
            inner.last_set = inner.position(name);
        }
        let index = inner.last_set.ok_or(Code::BADPARAM)?;
        let (entry, row) = (&mut inner.entries[index], &mut inner.table[index]);
        if entry.list.len() == entry.list.capacity() {
            let mut longer = Vec::with_capacity(2 * entry.list.len() + 2);
            longer.extend_from_slice(&entry.list);
            let old = mem::replace(&mut entry.list, longer);
            inner
                .old_lists
                .extend(Some(old).filter(|old| !old.is_empty()));
        }
        entry.list.pop();
        if let Some(value) = value {
            let copy = Zeroizing::new([value, b"\0"].concat());
            entry.list.push(Address::of(copy.as_slice()));
            entry.values.push(copy);
            row.nvalues += 1;
            row.valsize = row.valsize.wrapping_add(value.len() as u32);
        }
        entry.list.push(Address::NULL);
        row.values = Address::of(entry.list.as_slice());
        Ok(())
    }

    /// Wipes a property's values.
    pub(crate) fn erase(&self, name: &CStr) {
        let inner = &mut *lock(&self.0);
        let Some(index) = inner.position(name) else {
            return;
        };
        let entry = &mut inner.entries[index];
        if entry.list.is_empty() {
            return;
        }
        entry.list.fill(Address::NULL);
        inner.old_lists.push(mem::take(&mut entry.list));
        for mut value in entry.values.drain(..) {
            value.as_mut_slice().zeroize();
            inner.old_values.push(value);
        }
        inner.table[index] = entry.empty_row();
    }

    pub(crate) fn table(&self) -> Address {
        static EMPTY: PropVal = PropVal {
            name: Address::NULL,
            values: Address::NULL,
            nvalues: 0,
            valsize: 0,
        };
        match lock(&self.0).table.as_slice() {
            [] => Address::of(&EMPTY),
            rows => Address::of(rows),
        }
    }

    pub(crate) fn row(&self, name: &CStr) -> Option<PropVal> {
        let inner = lock(&self.0);
        Some(inner.table[inner.position(name)?])
    }

    pub(crate) fn names(&self) -> Vec<CString> {
        let inner = lock(&self.0);
        inner.entries.iter().map(|it| it.name.clone()).collect()
    }

    pub(crate) fn values(&self, name: &CStr) -> Vec<Secret> {
        let inner = lock(&self.0);
        let values = inner.position(name).map(|at| &inner.entries[at].values);
        let copy = |value: &Value| Secret::from(&value[..value.len() - 1]);
        values.into_iter().flatten().map(copy).collect()
    }

    pub(crate) fn duplicate(&self) -> Result<Self> {
        let (copy, names) = (Self::default(), self.names());
        copy.request(&names.iter().map(CString::as_c_str).collect::<Vec<_>>());
        for name in &names {
            for value in self.values(name) {
                copy.set(Some(name), Some(value.expose()))?;
            }
        }
        Ok(copy)
    }
}

impl Inner {
    fn position(&self, name: &CStr) -> Option<usize> {
        self.entries.iter().position(|entry| *entry.name == *name)
    }

    fn clear_values(&mut self) {
        self.last_set = None;
        self.old_values.clear();
        self.old_lists.clear();
        self.table.clear();
        for entry in &mut self.entries {
            entry.values.clear();
            entry.list.clear();
            self.table.push(entry.empty_row());
        }
        if !self.table.is_empty() {
            self.table.push(PropVal::default());
        }
    }
}

impl Entry {
    fn empty_row(&self) -> PropVal {
        PropVal {
            name: Address::of(self.name.as_c_str()),
            ..PropVal::default()
        }
    }
}
