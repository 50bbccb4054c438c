//! The names under which `flowswitch lab capacity` finds the policies of the PBCE proxy.
//!
//! As for eviction policies, there is one registry for the whole process, so that a program can
//! add its own policy and then run the ordinary command line.

use std::sync::{Arc, PoisonError, RwLock};

use pbce::{DecisionPolicy, Policy, Proxy, Settings};

const BUILT_IN: [Policy; 2] = [Policy::Trend, Policy::Paper];

#[derive(Clone)]
struct Registered {
    name: String,
    build: Arc<dyn Fn() -> Box<dyn DecisionPolicy> + Send + Sync>,
}

static REGISTRY: RwLock<Vec<Registered>> = RwLock::new(Vec::new());

/// A name under which a policy cannot be registered.
#[derive(Debug, thiserror::Error)]
#[error("cannot register the PBCE policy {name:?}: {cause}")]
pub struct NameError {
    name: String,
    cause: &'static str,
}

/// Adds a policy of the PBCE proxy to those that `flowswitch lab capacity` compares. Call it before
/// `flowswitch::main()`. Each trial calls `build` once.
///
/// ```
/// use pbce::{DecisionPolicy, Request, Snapshot};
///
/// struct Never;
///
/// impl DecisionPolicy for Never {
///     fn decide(&mut self, _: &Snapshot) -> Vec<Request> {
///         Vec::new()
///     }
/// }
///
/// lab::register_pbce_policy("never", || Box::new(Never))?;
/// assert!(lab::register_pbce_policy("trend", || Box::new(Never)).is_err());
/// # Ok::<(), lab::NameError>(())
/// ```
///
/// # Errors
/// Fails if the name is taken, or has other characters than letters, digits, `-` and `_`.
pub fn register_pbce_policy(
    name: &str,
    build: impl Fn() -> Box<dyn DecisionPolicy> + Send + Sync + 'static,
) -> Result<(), NameError> {
    let fail = |cause| Err(NameError { name: name.to_owned(), cause });
    let mut registry = REGISTRY.write().unwrap_or_else(PoisonError::into_inner);
    if name.is_empty()
        || name.contains(|it: char| !it.is_ascii_alphanumeric() && !"-_".contains(it))
    {
        return fail("a name consists of letters, digits, '-' and '_'");
    }
    if name.parse::<Policy>().is_ok() || registry.iter().any(|entry| entry.name == name) {
        return fail("the name is taken (choose another)");
    }
    registry.push(Registered { name: name.to_owned(), build: Arc::new(build) });
    Ok(())
}

fn registered() -> Vec<Registered> {
    REGISTRY.read().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Returns the names of the built-in policies, and then those of the registered ones.
pub(crate) fn names() -> Vec<String> {
    let built_in = BUILT_IN.iter().map(Policy::to_string);
    built_in.chain(registered().into_iter().map(|entry| entry.name)).collect()
}

/// Returns a proxy with the policy of this name, if there is one.
pub(crate) fn proxy(name: &str, mut settings: Settings) -> Option<Proxy> {
    if let Some(entry) = registered().into_iter().find(|entry| entry.name == name) {
        return Some(Proxy::with_policy(settings, (entry.build)()));
    }
    settings.policy = name.parse().ok()?;
    Some(Proxy::new(settings))
}
