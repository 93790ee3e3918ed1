//! Where an export goes. A file appears only when it is whole, and replaces no other unasked.

use std::{
    fs::{self, File, Permissions},
    io::{self, IsTerminal, Read, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

use crate::cli::remote::failure::{Failure, Result};

/// The extensions that promise a format.
const FORMATS: [&str; 23] = [
    "csv", "tsv", "json", "jsonl", "ndjson", "toml", "yaml", "yml", "xml", "xlsx", "xlsm", "xlsb",
    "xls", "ods", "numbers", "parquet", "pdf", "gz", "zip", "zst", "xz", "bz2", "7z",
];

#[derive(Debug, clap::Args)]
pub struct Destination {
    /// Write to this file, in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Replace that file, whatever it holds
    #[arg(long, requires = "output")]
    force: bool,
}

pub enum Outlet {
    Stream(Box<dyn Write>),
    Draft {
        draft: NamedTempFile,
        path: PathBuf,
        replaces: bool,
    },
}

impl Destination {
    pub fn extension(&self) -> String {
        let extension = self.output.as_deref().and_then(Path::extension);
        extension
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase()
    }

    pub fn has_a_file(&self) -> bool {
        self.output.as_deref().is_some_and(Path::is_file)
    }

    pub fn is_screen(&self) -> bool {
        self.output.is_none() && io::stdout().is_terminal()
    }

    /// `own` are the extensions of `format`. `is_spare` tells by the start of a file whether it may be
    /// replaced without `--force`.
    pub fn open(
        &self,
        (format, own): (&str, &[&str]),
        is_spare: fn(&str) -> bool,
    ) -> Result<Outlet> {
        let Some(path) = &self.output else {
            return Ok(Outlet::Stream(Box::new(io::stdout())));
        };
        let outlet = match self.extension() {
            extension if FORMATS.contains(&&*extension) && !own.contains(&&*extension) => {
                Err(io::Error::other(format!(
                    "the export is {format}, and cannot be written as .{extension}"
                )))
            }
            _ => self.open_file(path, is_spare),
        };
        outlet.map_err(|error| Failure::bad_input(format_args!("{}: {error}", path.display())))
    }

    fn open_file(&self, path: &Path, is_spare: fn(&str) -> bool) -> io::Result<Outlet> {
        let old = match fs::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Outlet::draft(path.to_owned(), None);
            }
            old => old?,
        };
        // A device, a pipe or an empty file has nothing to lose, and someone may have it open.
        if !old.is_file() || old.len() == 0 {
            return Ok(Outlet::Stream(Box::new(File::create(path)?)));
        }
        let mut start = Vec::new();
        let file = File::options().read(true).write(true).open(path)?;
        file.take(256).read_to_end(&mut start)?;
        if !self.force && !is_spare(&String::from_utf8_lossy(&start)) {
            return Err(io::Error::other(
                "the file exists: pass --force to replace it",
            ));
        }
        Outlet::draft(fs::canonicalize(path)?, Some(old.permissions()))
    }
}

impl Outlet {
    /// `old` is of the file that is to be replaced.
    fn draft(path: PathBuf, old: Option<Permissions>) -> io::Result<Self> {
        let replaces = old.is_some();
        let draft = tempfile::Builder::new()
            .prefix("creditd-export-")
            .suffix(".part")
            .permissions(old.clone().unwrap_or(Permissions::from_mode(0o666)))
            .tempfile_in(path.parent().unwrap_or(&path))?;
        // The umask has narrowed them.
        if let Some(old) = old {
            draft.as_file().set_permissions(old)?;
        }
        Ok(Self::Draft {
            draft,
            path,
            replaces,
        })
    }

    pub fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Stream(stream) => stream,
            Self::Draft { draft, .. } => draft,
        }
    }

    /// Keeps the file if the `outcome` of writing it is good.
    pub fn finish(self, outcome: Result) -> Result {
        let Self::Draft {
            draft,
            path,
            replaces,
        } = self
        else {
            return outcome.map_err(|failure| failure.advise("the export is incomplete"));
        };
        let keep = |()| {
            draft.as_file().sync_all()?;
            let kept = match replaces {
                true => draft.persist(&path),
                false => draft.persist_noclobber(&path),
            };
            Ok(kept.map(drop).map_err(io::Error::from)?)
        };
        outcome
            .and_then(keep)
            .map_err(|failure| failure.advise(format_args!("{} was not written", path.display())))
    }
}
