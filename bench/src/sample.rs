//! Timing several contenders in turn, so that each sees the same machine.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};

const ROUNDS: usize = 201;
/// On a busy machine the rounds stop after this long, though never below the least rounds.
const TOTAL_TIME: Duration = Duration::from_secs(6);
const MIN_ROUNDS: usize = 21;
/// A sample ends with this much on the clock, or after this much in all.
const SAMPLE_TIME: Duration = Duration::from_millis(1);
const SAMPLE_WALL_TIME: Duration = Duration::from_millis(5);

/// The time that some number of operations took.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lap {
    pub(crate) time: Duration,
    pub(crate) count: usize,
}

impl Lap {
    pub(crate) fn add(&mut self, other: Self) {
        self.time += other.time;
        self.count += other.count;
    }

    /// Seconds for one operation.
    pub(crate) fn each(self) -> f64 {
        self.time.as_secs_f64() / self.count as f64
    }
}

/// One way to do a piece of work.
pub(crate) struct Contender {
    pub(crate) name: &'static str,
    lap: Box<dyn FnMut() -> Result<Lap>>,
}

impl Contender {
    pub(crate) fn new(name: &'static str, lap: impl FnMut() -> Result<Lap> + 'static) -> Self {
        let lap = Box::new(lap);
        Self { name, lap }
    }

    pub(crate) fn lap(&mut self) -> Result<Lap> {
        (self.lap)().context(self.name)
    }

    fn sample(&mut self) -> Result<f64> {
        // A short lap would mostly measure the caches that the last contender left cold.
        let first = self.lap()?;
        let mut total = if first.time < SAMPLE_TIME {
            self.lap()?
        } else {
            first
        };
        let start = Instant::now();
        while total.time < SAMPLE_TIME && start.elapsed() < SAMPLE_WALL_TIME {
            total.add(self.lap()?);
        }
        Ok(total.each())
    }
}

/// The seconds for one operation, in each round.
#[derive(Clone)]
pub(crate) struct Times(Vec<f64>);

impl Times {
    pub(crate) fn best(&self) -> f64 {
        quantile(&mut self.0.clone(), 0.0)
    }

    pub(crate) fn median(&self) -> f64 {
        quantile(&mut self.0.clone(), 0.5)
    }

    /// The median of each round's own ratio, which holds steady while the machine's speed changes.
    pub(crate) fn over(&self, other: &Self) -> f64 {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a / b).collect()).median()
    }
}

/// The times of each contender.
pub(crate) fn time_in_turn(contenders: &mut [Contender]) -> Result<Vec<Times>> {
    let mut samples = vec![Vec::new(); contenders.len()];
    let start = Instant::now();
    let is_due = |&round: &usize| round < MIN_ROUNDS || start.elapsed() < TOTAL_TIME;
    for round in (0..ROUNDS).take_while(is_due) {
        for turn in 0..contenders.len() {
            let at = (round + turn) % contenders.len();
            samples[at].push(contenders[at].sample()?);
        }
    }
    Ok(samples.into_iter().map(Times).collect())
}

/// The value that this share of the samples lies below.
pub(crate) fn quantile(samples: &mut [f64], share: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * share).round() as usize]
}
