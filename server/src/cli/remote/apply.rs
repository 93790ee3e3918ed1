//! `creditd apply`

use std::{fs, io, path::PathBuf};

use creditd_client::{ApplyCatalogRequest, Catalog, Error};

use super::{
    catalog::{self, File},
    connection::Connection,
    failure::{Failure, Result},
    output::{self, Output},
};

const UNAPPLIED: &str = "nothing was applied";

/// Create or replace the currencies, meters and plans of a TOML file
///
/// The file has [[currencies]], [[meters]] and [[plans]] with the API's field names, and a field that
/// it leaves out takes its default. All of it is applied or none, and nothing is deleted.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The TOML file, or - for standard input
    file: PathBuf,

    /// Show the difference, and change nothing
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

fn count(catalog: &Catalog) -> usize {
    catalog.currencies.len() + catalog.meters.len() + catalog.plans.len()
}

impl Args {
    pub async fn run(self) -> Result {
        let file = self.read().map_err(|failure| failure.advise(UNAPPLIED))?;
        let client = self.connection.open().await?;
        let request = ApplyCatalogRequest::new().catalog(file.catalog.clone());
        let reply = client
            .apply_catalog(request.validate_only(self.dry_run))
            .await;
        let reply = reply.map_err(|error| match &error {
            Error::InvalidArgument { field, .. } => {
                file.refusal(field, &error.to_string()).advise(UNAPPLIED)
            }
            _ if error.is_transient() => {
                Failure::from(error).advise("it is safe to run this again")
            }
            _ => Failure::from(error).advise(UNAPPLIED),
        })?;

        if !self.output.json {
            for line in catalog::difference(reply.before.clone(), reply.after.clone())? {
                output::line(&line)?;
            }
        }
        let (changed, written) = (count(&reply.before), count(&reply.after));
        let new = written.saturating_sub(changed);
        let unchanged = count(&file.catalog).saturating_sub(written);
        let verb = if self.dry_run {
            "would apply"
        } else {
            "applied"
        };
        let sentence = format!("{verb}: {new} new, {changed} changed, {unchanged} unchanged");
        self.output.one(&reply, &sentence)
    }

    fn read(&self) -> Result<File> {
        let text = match self.file.to_str() {
            Some("-") => io::read_to_string(io::stdin()),
            _ => fs::read_to_string(&self.file),
        };
        let unreadable =
            |error| Failure::bad_input(format_args!("{}: {error}", self.file.display()));
        let file = File::parse(&text.map_err(unreadable)?)?;
        match count(&file.catalog) {
            0 => Err(Failure::bad_input(
                "the file has no [[currencies]], [[meters]] or [[plans]]",
            )),
            _ => Ok(file),
        }
    }
}
