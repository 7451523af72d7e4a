//! What a report must say of the run that made it.

/// The run and its inputs.
pub trait Custody {
    /// Each input's path, size in bytes and SHA-256.
    fn files(&self) -> Vec<(&str, u64, &str)>;

    /// The program's name and version.
    fn tool(&self) -> &str;

    /// The command, as it could be typed again.
    fn command_line(&self) -> String;

    /// When the run started, in UTC.
    fn started(&self) -> &str;

    /// What else there is to say of the inputs, each under a label: the images that they lie in, and those hashes.
    fn remarks(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// What hashing the inputs has found wrong, such as an image that does not match the hash that it keeps.
    fn problems(&self) -> Vec<mdf_db::Problem> {
        Vec::new()
    }
}

#[deny(clippy::missing_trait_methods)]
impl<P: std::ops::Deref<Target: Custody>> Custody for P {
    fn files(&self) -> Vec<(&str, u64, &str)> {
        (**self).files()
    }

    fn tool(&self) -> &str {
        (**self).tool()
    }

    fn command_line(&self) -> String {
        (**self).command_line()
    }

    fn started(&self) -> &str {
        (**self).started()
    }

    fn remarks(&self) -> Vec<(&'static str, String)> {
        (**self).remarks()
    }

    fn problems(&self) -> Vec<mdf_db::Problem> {
        (**self).problems()
    }
}
