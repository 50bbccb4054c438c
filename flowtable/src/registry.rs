//! The names that a spec may use for backends and eviction policies.
//!
//! There is one registry for the whole process, because specs are parsed in many places: on the
//! command line, from the database and in requests. Registered names are never removed or
//! redefined, so a spec that has been parsed stays valid.

use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use crate::backend::BACKENDS;
use crate::{Backend, EvictionPolicy, Limits, Policy, SpecError, SpecOptions};

type NewBackend =
    Arc<dyn Fn(&mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> + Send + Sync>;
type NewPolicy = Arc<dyn Fn(&Limits) -> Box<dyn EvictionPolicy> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Registered<F> {
    pub(crate) name: &'static str,
    pub(crate) constructor: F,
}

struct Registry<F> {
    /// What the entries are called in messages.
    kind: &'static str,
    entries: RwLock<Vec<Registered<F>>>,
}

impl<F: Clone> Registry<F> {
    fn entries(&self) -> Vec<Registered<F>> {
        self.entries.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn find(&self, name: &str) -> Option<Registered<F>> {
        let entries = self.entries.read().unwrap_or_else(PoisonError::into_inner);
        entries.iter().find(|entry| entry.name == name).cloned()
    }

    fn add(&self, name: &'static str, constructor: F) -> Result<(), SpecError> {
        let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
        if name.is_empty() || !name.chars().all(is_allowed) {
            return Err(SpecError(format!(
                "cannot register the {} {name:?}: a name consists of letters, digits, '-' and '_'",
                self.kind
            )));
        }
        let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
        if entries.iter().any(|entry| entry.name == name) {
            return Err(self.name_is_taken(name));
        }
        entries.push(Registered { name, constructor });
        Ok(())
    }

    fn name_is_taken(&self, name: &str) -> SpecError {
        let kind = self.kind;
        SpecError(format!(
            "cannot register the {kind} {name:?}: the name is taken (choose another)"
        ))
    }
}

static BACKEND_REGISTRY: LazyLock<Registry<NewBackend>> = LazyLock::new(|| {
    let built_in = BACKENDS
        .iter()
        .map(|&(name, build)| Registered { name, constructor: Arc::new(build) as NewBackend });
    Registry { kind: "backend", entries: RwLock::new(built_in.collect()) }
});

static POLICY_REGISTRY: Registry<NewPolicy> =
    Registry { kind: "eviction policy", entries: RwLock::new(Vec::new()) };

/// Makes `name` a backend in every [`Spec`](crate::Spec) that is parsed afterwards.
///
/// `build` makes an empty backend, and takes from the spec the options that it knows. It is called
/// for each table, and also to check each spec, so it should be quick. Given the same options, it
/// must always succeed or always fail. The backend's [`name`](Backend::name) should be `name`.
///
/// # Errors
/// Fails if the name is taken, or has other characters than letters, digits, `-` and `_`.
pub fn register_backend(
    name: &'static str,
    build: impl Fn(&mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> + Send + Sync + 'static,
) -> Result<(), SpecError> {
    BACKEND_REGISTRY.add(name, Arc::new(build))
}

/// Makes `policy=NAME` valid in every [`Spec`](crate::Spec) that is parsed afterwards.
///
/// `build` makes the policy of one table, given that table's capacity, seed and other limits.
/// [`EvictionPolicy`] has an example.
///
/// The names `expiry`, `lru`, `lfu`, `fifo` and `random` are taken. A policy that is registered
/// under the name of another built-in policy, such as `clock`, is used in place of that one.
///
/// # Errors
/// Fails if the name is taken, or has other characters than letters, digits, `-` and `_`.
pub fn register_policy(
    name: &'static str,
    build: impl Fn(&Limits) -> Box<dyn EvictionPolicy> + Send + Sync + 'static,
) -> Result<(), SpecError> {
    if Policy::RESERVED.map(Policy::name).contains(&name) {
        return Err(POLICY_REGISTRY.name_is_taken(name));
    }
    POLICY_REGISTRY.add(name, Arc::new(build))
}

/// The names that a [`Spec`](crate::Spec) may start with: the built-in backends, and then the
/// registered ones.
pub fn backend_names() -> impl Iterator<Item = &'static str> {
    BACKEND_REGISTRY.entries().into_iter().map(|entry| entry.name)
}

/// The values that a spec's `policy=` may have: the built-in policies, and then the registered
/// ones.
pub fn policy_names() -> impl Iterator<Item = &'static str> {
    let registered = POLICY_REGISTRY.entries().into_iter().map(|entry| entry.name);
    let built_in = Policy::BUILT_IN.map(Policy::name);
    built_in.into_iter().chain(registered.filter(move |name| !built_in.contains(name)))
}

pub(crate) fn find_backend(name: &str) -> Result<Registered<NewBackend>, SpecError> {
    BACKEND_REGISTRY.find(name).ok_or_else(|| {
        let known = backend_names().collect::<Vec<_>>().join(", ");
        SpecError(format!("unknown backend {name:?} (choose from {known})"))
    })
}

pub(crate) fn find_policy(name: &str) -> Option<Registered<NewPolicy>> {
    POLICY_REGISTRY.find(name)
}
