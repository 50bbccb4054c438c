//! The names by which users choose an enum's variants, in flags and in files.

/// Implements `Display` and `FromStr` for an enum, from a name for each variant.
///
/// This is for the workspace's own crates. It is not a stable interface.
#[doc(hidden)]
#[macro_export]
macro_rules! named {
    ($choice:ident: $($variant:ident $name:literal),+) => {
        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $choice {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(format!("choose from {}", [$($name),+].join(", "))),
                }
            }
        }
    };
}
