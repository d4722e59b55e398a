//! The process that checks one password.

use std::cell::{Cell, OnceCell, RefCell};
use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, io, process, thread};

use rustix::process::{DumpableBehavior, Signal, kill_current_process_group};
use sasl_core::Secret;

use super::libpam::{Conversation, Failure, Library, Transaction};
use super::message::{HELPER_FLAG, Outcome, Reply, Request};

/// How long after its time limit a helper ends itself, should its parent be gone.
const GRACE: Duration = Duration::from_secs(5);

static IS_AVAILABLE: AtomicBool = AtomicBool::new(false);

/// Whether starting this program again gives a helper.
pub(super) fn is_available() -> bool {
    IS_AVAILABLE.load(Ordering::Relaxed)
}

pub(super) fn run_if_asked() {
    if env::args_os().skip(1).eq([HELPER_FLAG]) {
        process::exit(serve().is_err().into());
    }
    IS_AVAILABLE.store(true, Ordering::Relaxed);
}

fn serve() -> io::Result<()> {
    // A module that crashes must not leave the password in a core file.
    rustix::process::set_dumpable_behavior(DumpableBehavior::NotDumpable)?;
    // Modules, and the programs that they start, must not find the socket as their input.
    let mut socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;

    let request = Request::read(&mut socket)?;
    let limit = request.timeout + GRACE;
    thread::Builder::new().spawn(move || {
        thread::sleep(limit);
        kill_current_process_group(Signal::KILL)
    })?;
    check(&request).write(&mut socket)
}

fn check(request: &Request) -> Reply {
    let unavailable = |reason| Reply {
        outcome: Outcome::Unavailable,
        reason,
        delay: Duration::ZERO,
    };
    let library = match Library::load() {
        Ok(library) => library,
        Err(error) => return unavailable(error.to_string()),
    };
    let prompts = Prompts::new(request.password.clone());
    let result = match library.start(&request.service, &request.user, &prompts) {
        Ok(transaction) => run(&transaction, request, &prompts),
        Err(failure) => return unavailable(failure.text),
    };
    let (outcome, reason) = match (prompts.unanswered.take(), result) {
        // A module may let the user pass when its question fails, as for a second factor.
        (Some(prompt), _) => (
            Outcome::Unsuitable,
            format!("a module asked {prompt:?}, and SASL has only the one password to give"),
        ),
        (None, Err(Stop::Renamed(name))) => (
            Outcome::Unsuitable,
            format!("a module changed the name to {name:?}, so its yes is for another user"),
        ),
        (None, Err(Stop::Failed(failure))) if failure.is_outage() => {
            (Outcome::Unavailable, failure.text)
        }
        (None, Err(Stop::Failed(failure))) => (Outcome::Refused, failure.text),
        (None, Ok(())) => (Outcome::Accepted, String::new()),
    };
    Reply {
        outcome,
        reason,
        delay: prompts.delay.get(),
    }
}

enum Stop {
    Failed(Failure),
    Renamed(String),
}

fn run(pam: &Transaction<'_>, request: &Request, prompts: &Prompts) -> Result<(), Stop> {
    let check_name = || match pam.user().map_err(Stop::Failed)? {
        name if name == request.user.as_bytes() => Ok(()),
        name => Err(Stop::Renamed(String::from_utf8_lossy(&name).into())),
    };
    if !request.address.is_empty() {
        pam.set_remote_host(&request.address)
            .map_err(Stop::Failed)?;
    }
    pam.authenticate().map_err(Stop::Failed)?;
    check_name()?;
    prompts.password.take();
    pam.check_account().map_err(Stop::Failed)?;
    check_name()
}

/// Answers the modules' questions.
struct Prompts {
    /// Gone once it has been checked, so that no module can take it for a new one.
    password: RefCell<Option<Secret>>,
    /// The first hidden prompt, which is taken to ask for the password.
    password_prompt: OnceCell<Vec<u8>>,
    unanswered: Cell<Option<String>>,
    delay: Cell<Duration>,
}

impl Prompts {
    fn new(password: Secret) -> Self {
        Self {
            password: RefCell::new(Some(password)),
            password_prompt: OnceCell::new(),
            unanswered: Cell::default(),
            delay: Cell::default(),
        }
    }
}

impl Conversation for Prompts {
    /// Several modules may each ask for the password, as long as they use the same words.
    fn answer(&self, prompt: &[u8], is_hidden: bool) -> Option<Secret> {
        let prompt = prompt.trim_ascii();
        let first = || self.password_prompt.get_or_init(|| prompt.into());
        let wants_password = is_hidden && first().eq_ignore_ascii_case(prompt);
        let answer = self.password.borrow().clone().filter(|_| wants_password);
        if answer.is_none() {
            let prompt = String::from_utf8_lossy(prompt);
            self.unanswered.set(Some(prompt.into()));
        }
        answer
    }

    fn delay_refusal(&self, delay: Duration) {
        self.delay.set(delay);
    }
}
