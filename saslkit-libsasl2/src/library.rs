//! What `init` sets up and `done` takes down. Both are counted, for each side.

use std::ffi::{CStr, CString, OsString};
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use crate::backend::Backends;
use crate::callbacks::auxprop::Plugin;
use crate::callbacks::{Callbacks, List};
use crate::code::{Code, Result};
use crate::options::ConfigFile;
use crate::{lock, log, system};

static INITS: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];
/// Makes `init` and `done` take turns. No other call takes it, so callbacks may run under it.
static TURN: Mutex<()> = Mutex::new(());
static CONFIG_PATH: Mutex<Option<OsString>> = Mutex::new(None);
static LIBRARY_STATE: LazyLock<Mutex<Arc<LibraryState>>> = LazyLock::new(Mutex::default);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Client,
    Server,
}

/// What all connections share. A change replaces it whole, and so forgets the open stores.
#[derive(Default)]
pub(crate) struct LibraryState {
    pub(crate) app: Option<CString>,
    pub(crate) file: Arc<ConfigFile>,
    pub(crate) plugins: Vec<Arc<Plugin>>,
    pub(crate) backends: Backends,
    host: OnceLock<Option<CString>>,
}

impl LibraryState {
    pub(crate) fn current() -> Arc<Self> {
        Arc::clone(&lock(&LIBRARY_STATE))
    }

    pub(crate) fn change(edit: impl FnOnce(&mut Self)) {
        let mut current = lock(&LIBRARY_STATE);
        let mut new = Self {
            app: current.app.clone(),
            file: Arc::clone(&current.file),
            plugins: current.plugins.clone(),
            ..Self::default()
        };
        edit(&mut new);
        let old = mem::replace(&mut *current, Arc::new(new));
        // Dropping a plug-in calls the application.
        drop(current);
        drop(old);
    }

    pub(crate) fn host_name(&self) -> Option<&CStr> {
        self.host.get_or_init(system::host_name).as_deref()
    }
}

impl Side {
    fn inits(self) -> &'static AtomicUsize {
        &INITS[self as usize]
    }

    pub(crate) fn is_active(self) -> bool {
        self.inits().load(Ordering::Acquire) > 0
    }

    pub(crate) fn check_active(self) -> Result<()> {
        self.is_active().then_some(()).ok_or(Code::NOTINIT)
    }

    /// Only the first call's arguments count. It reads `APP.conf`, and opens nothing else.
    pub(crate) fn init(self, callbacks: List, app: Option<&CStr>) -> Result<()> {
        log::install();
        let _turn = lock(&TURN);
        if !self.is_active() {
            callbacks.make_global(self);
            if self == Self::Server {
                set_up_server(app).inspect_err(|_| List::default().make_global(self))?;
            }
        }
        self.inits().fetch_add(1, Ordering::AcqRel);
        Ok(())
    }

    /// `CONTINUE` says that others still use the library.
    pub(crate) fn done(self) -> Result {
        let _turn = lock(&TURN);
        let is_in_use = || Self::Client.is_active() || Self::Server.is_active();
        if !is_in_use() {
            return Err(Code::NOTINIT);
        }
        if self.is_active() && self.inits().fetch_sub(1, Ordering::AcqRel) == 1 {
            if self == Self::Server {
                LibraryState::change(|setup| *setup = LibraryState::default());
            }
            List::default().make_global(self);
            if !is_in_use() {
                set_config_path(None);
            }
            return Ok(Code::OK);
        }
        Ok(Code::CONTINUE)
    }
}

pub(crate) fn set_config_path(path: Option<OsString>) {
    *lock(&CONFIG_PATH) = path;
}

fn set_up_server(app: Option<&CStr>) -> Result<()> {
    let Some(app) = app else {
        return Ok(());
    };
    let callbacks = Callbacks::global(Side::Server);
    let path = callbacks
        .config_path()?
        .or_else(|| lock(&CONFIG_PATH).clone());
    let file = ConfigFile::find(app, path, callbacks)?;
    LibraryState::change(|setup| {
        setup.app = Some(app.to_owned()).filter(|app| !app.is_empty());
        if let Some(file) = file {
            setup.file = Arc::new(file);
        }
    });
    Ok(())
}
