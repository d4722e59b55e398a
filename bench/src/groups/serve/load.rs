//! Several clients that log in as fast as they can.

use std::net::{SocketAddr, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use socket2::SockRef;

use crate::report::number;
use crate::sample::quantile;

pub(super) const ROUNDS: usize = 9;
pub(super) const CLIENTS: usize = 4;
/// A client's round ends after this many logins, or this long.
const ROUND_LOGINS: usize = 1000;
const ROUND_TIME: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(30);

/// One server's results so far.
#[derive(Default)]
pub(super) struct Tally {
    /// The logins a second in each round.
    rates: Vec<f64>,
    /// The seconds of each login.
    latencies: Vec<f64>,
}

impl Tally {
    pub(super) fn run_round(&mut self, log_in: impl Fn() -> Result<()> + Sync) -> Result<()> {
        let (start, logins_before) = (Instant::now(), self.logins());
        let timed_login = |_| {
            let start = Instant::now();
            log_in().map(|()| start.elapsed().as_secs_f64())
        };
        let client = || {
            let turns = (0..ROUND_LOGINS).take_while(|_| start.elapsed() < ROUND_TIME);
            turns.map(timed_login).collect::<Result<Vec<_>>>()
        };
        thread::scope(|scope| {
            for thread in [(); CLIENTS].map(|()| scope.spawn(client)) {
                let latencies = thread.join().map_err(|_| anyhow!("a client panicked"))??;
                self.latencies.extend(latencies);
            }
            anyhow::Ok(())
        })?;
        let logins = self.logins() - logins_before;
        self.rates
            .push(logins as f64 / start.elapsed().as_secs_f64());
        Ok(())
    }

    pub(super) fn logins(&self) -> usize {
        self.latencies.len()
    }

    /// The logins a second in the best round, and in the median one.
    pub(super) fn best_and_median(&self) -> [f64; 2] {
        [1.0, 0.5].map(|share| quantile(&mut self.rates.clone(), share))
    }

    /// For a table: the best and the median rate, then the p50 and the p99 of a login in µs.
    pub(super) fn cells(&self) -> [String; 3] {
        let [best, median] = self.best_and_median().map(number);
        let micros = |share| number(quantile(&mut self.latencies.clone(), share) * 1e6);
        [format!("{best} / {median}"), micros(0.5), micros(0.99)]
    }
}

pub(super) fn connect(address: SocketAddr) -> Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_nodelay(true)?;
    // Closing with a reset leaves no TIME_WAIT, which would soon use up the ephemeral ports.
    SockRef::from(&stream).set_linger(Some(Duration::ZERO))?;
    Ok(stream)
}
