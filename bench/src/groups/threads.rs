//! Two threads on one `Server`, by the wall clock.
//!
//! The threads meet before and after each stretch of server work, so that they do it at the same
//! time and their clients' work stays off the clock.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::{hint, thread};

use anyhow::{Result, anyhow, ensure};

use crate::account::{OTHER_USER, PASSWORD, USER};
use crate::exchange::{Batch, Side};
use crate::parties::{Keys, SCRAM, ours};
use crate::row::{Field, Goal, Row};
use crate::sample::{Contender, Lap};

/// Larger than other batches, to hide the cost of meeting.
const BATCH: usize = 128;
const BATCHES: usize = 16;

pub(crate) const ROWS: &[Row] = &[
    Row {
        name: "threads-scram",
        title: "SCRAM-SHA-256, two threads on one `Server`",
        field: || shared(SCRAM, OTHER_USER),
    },
    Row {
        name: "one-user-scram",
        title: "The same, both for one user",
        field: || shared(SCRAM, USER),
    },
    Row {
        name: "control-scram",
        title: "Control: the same on separate servers",
        field: || separate(SCRAM),
    },
    Row {
        name: "threads-plain",
        title: "PLAIN, two threads on one `Server`",
        field: || shared("PLAIN", OTHER_USER),
    },
    Row {
        name: "control-plain",
        title: "Control: the same on separate servers",
        field: || separate("PLAIN"),
    },
];

fn shared(mechanism: &'static str, second_user: &'static str) -> Result<Field> {
    let server = ours::Server::new(mechanism)?;
    let threads = [(server.clone(), USER), (server, second_user)];
    field(mechanism, threads, Goal::must(1.8))
}

fn separate(mechanism: &'static str) -> Result<Field> {
    let thread = || anyhow::Ok((ours::Server::new(mechanism)?, USER));
    field(mechanism, [thread()?, thread()?], Goal::NONE)
}

/// A thread's server, and the user who logs in to it.
type Thread = (ours::Server, &'static str);

fn field(mechanism: &'static str, threads: [Thread; 2], goal: Goal) -> Result<Field> {
    let one = contender("one thread", mechanism, &threads[..1])?;
    Ok(Field::new(contender("two threads", mechanism, &threads)?).against(one, goal))
}

fn contender(name: &'static str, mechanism: &'static str, threads: &[Thread]) -> Result<Contender> {
    let mut parties = Vec::new();
    for (server, user) in threads {
        let client = ours::Client::builder(PASSWORD, Keys::Reused).user(*user);
        let client = ours::Client::on(ours::connection(), client, mechanism)?;
        parties.push(Batch::new(client, server.clone(), Side::Server, BATCH));
    }
    Ok(Contender::new(name, move || lap(&mut parties)))
}

/// All the threads' logins, in the time of the slowest.
fn lap(batches: &mut [Batch<ours::Client, ours::Server>]) -> Result<Lap> {
    let gate = &Gate::new(batches.len());
    let work = |batch: &mut Batch<_, _>| {
        // The first batch warms the new thread up.
        batch.run_in_step(|| gate.meet())?;
        let mut total = Lap::default();
        for _ in 0..BATCHES {
            total.add(batch.run_in_step(|| gate.meet())?);
        }
        anyhow::Ok(total)
    };
    thread::scope(|scope| {
        let spawn = |batch| scope.spawn(move || work(batch).inspect_err(|_| gate.abandon()));
        let threads: Vec<_> = batches.iter_mut().map(spawn).collect();
        let mut all = Lap::default();
        for thread in threads {
            let lap = thread.join().map_err(|_| anyhow!("a thread panicked"))??;
            all.time = all.time.max(lap.time);
            all.count += lap.count;
        }
        Ok(all)
    })
}

/// A barrier that spins, as waking from a sleep would take longer than the work.
struct Gate {
    threads: usize,
    arrivals: AtomicUsize,
    is_abandoned: AtomicBool,
}

impl Gate {
    fn new(threads: usize) -> Self {
        Self {
            threads,
            arrivals: AtomicUsize::new(0),
            is_abandoned: AtomicBool::new(false),
        }
    }

    fn meet(&self) -> Result<()> {
        let arrival = self.arrivals.fetch_add(1, Ordering::AcqRel) + 1;
        let mut spins = 0_u64;
        while self.arrivals.load(Ordering::Acquire) < arrival.next_multiple_of(self.threads) {
            ensure!(
                !self.is_abandoned.load(Ordering::Relaxed),
                "the other thread failed"
            );
            spins += 1;
            // The other thread may be waiting for this core.
            if spins > 2000 {
                thread::yield_now()
            } else {
                hint::spin_loop()
            }
        }
        Ok(())
    }

    fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
    }
}
