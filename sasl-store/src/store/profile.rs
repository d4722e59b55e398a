//! What a store's users are like, and what follows from that.

use std::collections::BTreeMap;

use mech_scram::StoredKeys;
use sasl_core::Secret;

use crate::secret::{Cost, Scheme, Secrets, StoredSecret};

/// A summary of which kinds of secret a store's users have. It decides which mechanisms a server
/// offers, and how an unknown user is made to look like a known one.
///
/// Collect it from the users' [`Secrets`], or from a sample of them.
///
/// A mechanism is offered if some user can log in with it. Since clients pick the strongest on
/// offer, there are two exceptions. A form of SCRAM is left out if someone has only weaker ones and
/// nobody depends on it. SCRAM is left out altogether if only clear passwords would serve it and
/// someone can't use it.
#[derive(Clone, Debug, Default)]
#[doc(alias("survey", "statistics", "capabilities"))]
pub struct Profile {
    /// How many users have each set of schemes. A set that is only expected has none.
    kinds: BTreeMap<Schemes, usize>,
    offer: Option<Schemes>,
    /// In the profile of several stores, what each of them serves for all its users.
    common_to_stores: Option<Schemes>,
    /// How many keys have each mechanism, iteration count and length of salt.
    shapes: BTreeMap<(&'static str, u32, usize), usize>,
    /// How many users' passwords have each cost, and one of their secrets.
    costs: BTreeMap<Cost, (usize, StoredSecret)>,
    /// Some user's secret that is quick to verify.
    quick_secret: Option<StoredSecret>,
    decoy_key: Option<Secret>,
}

impl Profile {
    /// How many users a database reads to make its profile.
    pub(crate) const SAMPLE: usize = 10_000;

    /// The profile of a store that only verifies passwords, and so serves PLAIN and LOGIN.
    pub fn new() -> Self {
        Self::default()
    }

    /// Counts one more user, unless that user is locked.
    pub fn add(&mut self, secrets: &Secrets) {
        let Some(verifier) = secrets.verifier() else {
            return;
        };
        let schemes = secrets.iter().filter_map(StoredSecret::scheme);
        *self.kinds.entry(schemes.collect()).or_default() += 1;
        if let Some(cost) = verifier.cost() {
            let tally = self.costs.entry(cost);
            tally.or_insert_with(|| (0, verifier.clone())).0 += 1;
        } else if self.quick_secret.is_none() {
            self.quick_secret = Some(verifier.clone());
        }
        for secret in secrets.iter() {
            if let StoredSecret::Scram(keys) = secret {
                let shape = (
                    keys.hash().mechanism(),
                    keys.iterations(),
                    keys.salt().len(),
                );
                *self.shapes.entry(shape).or_default() += 1;
            }
        }
    }

    /// Offers just PLAIN, LOGIN and the mechanisms that these schemes are named after, whatever the
    /// users have.
    #[must_use]
    pub fn offering(mut self, schemes: &[Scheme]) -> Self {
        self.offer = Some(schemes.iter().copied().collect());
        self
    }

    /// Offers just PLAIN, LOGIN and the mechanisms that every user can use, so that no client picks
    /// one that fails for its user. If a store of a [`Chain`](crate::Chain) only verifies
    /// passwords, that leaves PLAIN and LOGIN.
    #[must_use]
    pub fn offering_common(mut self) -> Self {
        self.offer = Some(schemes_where(|scheme| self.is_common(scheme)));
        self
    }

    /// How many users were counted. Locked users are not, a database counts its first 10,000, and a
    /// store that can't list its users counts none.
    pub fn user_count(&self) -> usize {
        self.count(|_| true)
    }

    /// How many of the counted users have a secret of this scheme.
    pub fn users_with(&self, scheme: Scheme) -> usize {
        self.count(|kind| kind.has(scheme))
    }

    /// How many of the counted users can't log in with the mechanism that this scheme is named
    /// after. Every secret serves PLAIN.
    pub fn users_unable(&self, scheme: Scheme) -> usize {
        self.count(|kind| scheme != Scheme::Plain && !kind.serves(scheme))
    }

    /// Sets the key behind the SCRAM salts of unknown users, and of users with a clear password.
    ///
    /// Take 32 random bytes, keep them secret, and use the same after a restart and on every server
    /// of a fleet. Without a key, a server derives one from the machine and the program's place on
    /// it, or failing that makes a random one.
    #[must_use]
    pub fn with_decoy_key(mut self, key: impl Into<Secret>) -> Self {
        self.decoy_key = Some(key.into());
        self
    }

    /// Says what users will have, if none has been counted.
    pub(crate) fn expecting(mut self, schemes: &[Scheme]) -> Self {
        if self.kinds.is_empty() {
            self.kinds.insert(schemes.iter().copied().collect(), 0);
        }
        self
    }

    /// The profile of two stores together. The first one's decoy key wins.
    pub(crate) fn merge(mut self, other: Self) -> Self {
        let common = schemes_where(|s| self.is_common(s) && other.is_common(s));
        if self.offer.is_some() || other.offer.is_some() {
            self.offer = Some(schemes_where(|s| self.offers(s) || other.offers(s)));
        }
        self.common_to_stores = Some(common);
        for (kind, count) in other.kinds {
            *self.kinds.entry(kind).or_default() += count;
        }
        for (shape, count) in other.shapes {
            *self.shapes.entry(shape).or_default() += count;
        }
        for (cost, (count, secret)) in other.costs {
            self.costs.entry(cost).or_insert((0, secret)).0 += count;
        }
        self.quick_secret = self.quick_secret.or(other.quick_secret);
        self.decoy_key = self.decoy_key.or(other.decoy_key);
        self
    }

    /// Whether the store answers for the mechanism that this scheme is named after. A server's
    /// policy or list of mechanisms may still leave it out.
    pub fn offers(&self, scheme: Scheme) -> bool {
        if scheme == Scheme::Plain {
            return true;
        }
        if let Some(offer) = self.offer {
            return offer.has(scheme);
        }
        let anyone = |test: &dyn Fn(Schemes) -> bool| self.kinds.keys().any(|&kind| test(kind));
        let useful = anyone(&|kind| kind.serves(scheme));
        let Some(rank) = Scheme::SCRAM.iter().position(|&scram| scram == scheme) else {
            return useful;
        };
        let serves_any = |kind: Schemes, of: &[Scheme]| of.iter().any(|&s| kind.serves(s));
        if !anyone(&|kind| Scheme::SCRAM.iter().any(|&scram| kind.has(scram))) {
            return useful && !anyone(&|kind| !kind.serves(scheme));
        }
        let weaker = &Scheme::SCRAM[rank + 1..];
        let misleads = anyone(&|kind| !kind.serves(scheme) && serves_any(kind, weaker));
        let needed = anyone(&|kind| kind.serves(scheme) && !serves_any(kind, weaker));
        useful && (needed || !misleads)
    }

    /// Whether some user with a secret can't log in with this scheme's mechanism.
    pub(crate) fn leaves_out(&self, scheme: Scheme) -> bool {
        self.kinds.keys().any(|kind| !kind.serves(scheme))
    }

    /// Whether some user's secret of this scheme has to be derived from a clear password.
    pub(crate) fn derives(&self, scheme: Scheme) -> bool {
        let mut kinds = self.kinds.keys();
        kinds.any(|kind| kind.has(Scheme::Plain) && !kind.has(scheme))
    }

    /// Whether clear passwords serve this scheme's mechanism, and nobody depends on a stored key.
    pub(crate) fn only_derives(&self, scheme: Scheme) -> bool {
        let has_password = |kind: &Schemes| kind.has(Scheme::Plain);
        let mut served = self.kinds.keys().filter(|kind| kind.serves(scheme));
        served.clone().next().is_some() && served.all(has_password)
    }

    /// The commonest iteration count and length of salt among the keys of a scheme.
    pub(crate) fn typical_shape(&self, scheme: Scheme) -> (u32, usize) {
        let shapes = self.shapes.iter();
        let shapes = shapes.filter(|((name, ..), _)| *name == scheme.name());
        shapes.max_by_key(|(_, count)| **count).map_or(
            (StoredKeys::DEFAULT_ITERATIONS, StoredKeys::DEFAULT_SALT_LEN),
            |(&(_, iterations, salt_len), _)| (iterations, salt_len),
        )
    }

    /// A secret of the commonest cost, among those that are slow to verify.
    pub(crate) fn typical_secret(&self) -> Option<&StoredSecret> {
        let commonest = self.costs.values().max_by_key(|(count, _)| *count);
        commonest.map(|(_, secret)| secret)
    }

    pub(crate) fn quick_secret(&self) -> Option<&StoredSecret> {
        self.quick_secret.as_ref()
    }

    pub(crate) fn decoy_key(&self) -> Option<&Secret> {
        self.decoy_key.as_ref()
    }

    fn is_common(&self, scheme: Scheme) -> bool {
        let in_every_store = self.common_to_stores.is_none_or(|set| set.has(scheme));
        in_every_store && self.offers(scheme) && !self.leaves_out(scheme)
    }

    fn count(&self, test: impl Fn(Schemes) -> bool) -> usize {
        let kinds = self.kinds.iter().filter(|(kind, _)| test(**kind));
        kinds.map(|(_, count)| count).sum()
    }
}

/// Those of the schemes that have a mechanism of their own which pass a test.
fn schemes_where(test: impl Fn(Scheme) -> bool) -> Schemes {
    let schemes = Scheme::WITH_LEGACY.iter().copied();
    schemes.filter(|&scheme| test(scheme)).collect()
}

impl<'a> FromIterator<&'a Secrets> for Profile {
    fn from_iter<I: IntoIterator<Item = &'a Secrets>>(users: I) -> Self {
        let mut profile = Self::new();
        users.into_iter().for_each(|secrets| profile.add(secrets));
        profile
    }
}

/// A set of schemes, one bit each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Schemes(u8);

impl Schemes {
    fn has(self, scheme: Scheme) -> bool {
        self.0 & (1 << scheme as u8) != 0
    }

    fn serves(self, scheme: Scheme) -> bool {
        self.has(scheme) || self.has(Scheme::Plain)
    }
}

impl FromIterator<Scheme> for Schemes {
    fn from_iter<I: IntoIterator<Item = Scheme>>(schemes: I) -> Self {
        let bits = schemes.into_iter().map(|scheme| 1 << scheme as u8);
        Self(bits.fold(0, |set, bit| set | bit))
    }
}
