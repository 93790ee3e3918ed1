//! Reads a Postgres URL as libpq does. What cannot be honoured is refused by name.

use std::{collections::BTreeMap, path::Path, str::FromStr, time::Duration};

use percent_encoding::percent_decode_str;
use sqlx::{ConnectOptions, postgres::PgConnectOptions};
use strum::EnumString;

use crate::store::error::OpenError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CACHED_STATEMENTS: usize = 256;

/// libpq's variables, and the parameters that they are defaults for. The driver reads `PGOPTIONS`.
const VARIABLES: &[(&str, &str)] = &[
    ("PGHOST", "host"),
    ("PGHOSTADDR", "hostaddr"),
    ("PGPORT", "port"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGTARGETSESSIONATTRS", "target_session_attrs"),
    ("PGSERVICE", "service"),
    ("PGSSLMODE", "sslmode"),
    ("PGREQUIRESSL", "requiressl"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGSSLCERTMODE", "sslcertmode"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGGSSENCMODE", "gssencmode"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGREQUIREPEER", "requirepeer"),
];

/// The driver takes these as they are.
const PASSED_ON: &[&str] = &[
    "user",
    "password",
    "dbname",
    "application_name",
    "sslcert",
    "sslkey",
];

/// Parameters of libpq, each with the values that ask for no more than the driver does anyway.
const FIXED: &[(&str, &[&str])] = &[
    ("channel_binding", &["prefer", "disable"]),
    ("gssencmode", &["prefer", "disable"]),
    ("client_encoding", &["UTF8", "UTF-8"]),
    ("load_balance_hosts", &["disable"]),
    ("requiressl", &["0"]),
    ("sslcertmode", &["allow"]),
    ("sslcompression", &["0"]),
    ("sslnegotiation", &["postgres"]),
    ("sslsni", &["1"]),
    ("ssl_min_protocol_version", &["TLSv1", "TLSv1.1", "TLSv1.2"]),
];

/// `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum Role {
    Any,
    ReadWrite,
    Primary,
    ReadOnly,
    Standby,
}

/// For how long a pooler leaves a connection with one backend.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum PoolMode {
    Session,
    Transaction,
}

pub struct Host {
    pub plain: PgConnectOptions,
    /// The same, with the URL's `options`.
    pub with_options: PgConnectOptions,
}

pub struct Address {
    pub hosts: Vec<Host>,
    options: String,
    pub schema: Option<String>,
    pub role: Role,
    pub pool_mode: PoolMode,
    pub connect_timeout: Duration,
}

fn refusal(message: impl Into<String>) -> OpenError {
    OpenError::Url(message.into())
}

#[derive(Default)]
struct Parameters {
    values: BTreeMap<String, String>,
    /// The variable behind each value that the URL did not give.
    variables: BTreeMap<&'static str, &'static str>,
    options: Vec<String>,
}

impl Parameters {
    fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, OpenError> {
        let (_, rest) = url.split_once("://").ok_or(OpenError::Scheme)?;
        if rest.contains('#') {
            return Err(refusal("a # in it must be written %23"));
        }
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(host_and_port).unzip();
        let mut parameters = Self::default();
        for (name, text) in [
            ("user", user),
            ("password", password),
            ("dbname", database),
            ("host", &hosts.join(",")),
            ("port", &ports.join(",")),
        ] {
            let text = percent_decode_str(text).decode_utf8();
            let text = text.map_err(|_| refusal(format!("its {name} is not UTF-8")))?;
            if !text.is_empty() {
                parameters.set(name, &text)?;
            }
        }
        for (name, value) in url::form_urlencoded::parse(query.as_bytes()) {
            parameters.set(&name, &value)?;
        }
        for &(source, name) in VARIABLES {
            if let Some(value) = variable(source).filter(|value| !value.is_empty())
                && !parameters.values.contains_key(name)
            {
                parameters.values.insert(name.into(), value);
                parameters.variables.insert(name, source);
            }
        }
        Ok(parameters)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), OpenError> {
        let setting = name.strip_prefix("options[");
        if let Some(setting) = setting.and_then(|rest| rest.strip_suffix(']')) {
            let value = value.replace('\\', r"\\").replace(' ', r"\ ");
            self.options.push(format!("-c {setting}={value}"));
            return Ok(());
        }
        // Such a name is rather the rest of a password, and so it is not repeated.
        if !name
            .chars()
            .all(|c| c.is_alphanumeric() || "_-.".contains(c))
        {
            return Err(refusal("a ?, / or & in a password must be percent-encoded"));
        }
        // Some drivers put a semicolon between parameters.
        if name != "password" && value.split(';').skip(1).any(|rest| rest.contains('=')) {
            return Err(refusal(format!(
                "the parameter {name} seems to hold another: put & between parameters"
            )));
        }
        let (name, value) = match (name, value) {
            ("options", _) => {
                self.options.push(value.into());
                return Ok(());
            }
            ("ssl", "true") | ("requiressl", "1") => {
                // It must not undo a stricter mode that came before it.
                let mode = self.values.get("sslmode");
                if mode.is_some_and(|mode| mode.starts_with("verify")) {
                    return Ok(());
                }
                ("sslmode", "require")
            }
            ("ssl-mode", _) => ("sslmode", value),
            ("ssl-root-cert" | "ssl-ca", _) => ("sslrootcert", value),
            ("ssl-cert", _) => ("sslcert", value),
            ("ssl-key", _) => ("sslkey", value),
            other => other,
        };
        self.values.insert(name.into(), value.into());
        Ok(())
    }

    fn refuse(&self, name: &str, why: impl std::fmt::Display) -> OpenError {
        match self.variables.get(name) {
            Some(variable) => refusal(format!("{name}, from {variable}, {why}")),
            None => refusal(format!("the parameter {name} {why}")),
        }
    }

    fn take<T: FromStr>(&mut self, name: &str, expected: &str) -> Result<Option<T>, OpenError> {
        let parsed = self.values.remove(name).map(|text| text.parse());
        let invalid = |_| self.refuse(name, format_args!("must be {expected}"));
        parsed.transpose().map_err(invalid)
    }

    fn take_list(&mut self, name: &str) -> Vec<String> {
        let list = self.values.remove(name).unwrap_or_default();
        list.split(',').map(String::from).collect()
    }

    /// Each host's own parameters.
    fn take_hosts(&mut self) -> Result<Vec<Vec<(&'static str, String)>>, OpenError> {
        let lists = ["host", "hostaddr", "port"].map(|name| (name, self.take_list(name)));
        let count = lists[0].1.len().max(lists[1].1.len());
        let mut hosts = vec![Vec::new(); count];
        for (name, list) in lists {
            let is_for_all = list.len() == 1 && (name == "port" || list[0].is_empty());
            if list.len() != count && !is_for_all {
                return Err(self.refuse(name, "must have one value for each host"));
            }
            for (host, value) in hosts.iter_mut().zip(list.into_iter().cycle()) {
                match name {
                    _ if value.is_empty() => {}
                    "port" if value.parse::<u16>().is_err() => {
                        return Err(self.refuse(name, "must be a number up to 65535"));
                    }
                    "hostaddr" if value.parse::<std::net::IpAddr>().is_err() => {
                        return Err(self.refuse(name, "must be an IP address"));
                    }
                    _ => host.push((name, value)),
                }
            }
        }
        Ok(hosts)
    }

    /// The driver's `sslmode` and `sslrootcert`. Left alone, its `require` would check nothing.
    fn take_tls(
        &mut self,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Vec<(&'static str, String)>, OpenError> {
        let usual = variable("HOME").map(|home| format!("{home}/.postgresql/root.crt"));
        let roots = self.values.remove("sslrootcert");
        let roots = roots.filter(|path| !path.is_empty());
        let roots = roots.or(usual.filter(|path| Path::new(path).exists()));
        let mode = self
            .values
            .remove("sslmode")
            .map(|mode| mode.to_lowercase());
        let mode = match (mode.as_deref(), roots.as_deref()) {
            (None | Some("verify-full"), Some("system")) => {
                return Ok(vec![("sslmode", "verify-full".into())]);
            }
            (_, Some("system")) => {
                return Err(self.refuse("sslmode", "must be verify-full with sslrootcert=system"));
            }
            (Some("require"), Some(_)) => "verify-ca",
            (None | Some("allow"), _) => "prefer",
            (Some(mode @ ("disable" | "prefer" | "require" | "verify-ca" | "verify-full")), _) => {
                mode
            }
            (Some(_), _) => {
                let modes = "must be disable, allow, prefer, require, verify-ca or verify-full";
                return Err(self.refuse("sslmode", modes));
            }
        };
        // The driver always trusts the system's authorities too. Unless those are the same ones, only
        // the host's name keeps it from accepting a public certificate of anybody's.
        let is_only_trust = roots.is_some()
            && variable("SSL_CERT_FILE") == roots
            && variable("SSL_CERT_DIR").is_none();
        let mode = match mode {
            "verify-ca" if !is_only_trust => "verify-full",
            mode => mode,
        };
        let roots = roots.filter(|_| mode.starts_with("verify"));
        let revoked = variable("HOME").map(|home| format!("{home}/.postgresql/root.crl"));
        if let Some(path) = revoked.filter(|path| roots.is_some() && Path::new(path).exists()) {
            return Err(refusal(format!(
                "{path} lists revoked certificates, which creditd cannot check"
            )));
        }
        let files = ["sslcert", "sslkey"].map(|name| (name, self.values.get(name)));
        for (name, path) in files.into_iter().chain([("sslrootcert", roots.as_ref())]) {
            // A variable may hold the certificates themselves.
            if let Some(path) = path.filter(|path| !path.contains("-----BEGIN"))
                && let Err(error) = std::fs::File::open(path)
            {
                return Err(self.refuse(name, format_args!("names {path:?}: {error}")));
            }
        }
        // The driver reads the variable itself, in either form.
        let roots = roots.filter(|_| !self.variables.contains_key("sslrootcert"));
        let roots = roots.map(|path| ("sslrootcert", path));
        Ok(roots
            .into_iter()
            .chain([("sslmode", mode.into())])
            .collect())
    }

    /// Refuses whatever has not been taken.
    fn finish(mut self) -> Result<Vec<String>, OpenError> {
        for &(name, allowed) in FIXED {
            if let Some(value) = self.values.remove(name)
                && !allowed.iter().any(|word| word.eq_ignore_ascii_case(&value))
            {
                let allowed = allowed.join(" or ");
                return Err(self.refuse(name, format_args!("is supported only as {allowed}")));
            }
        }
        let Some(name) = self.values.keys().next() else {
            return Ok(self.options);
        };
        let usual = [
            "sslmode",
            "sslrootcert",
            "schema",
            "options",
            "host",
            "port",
        ];
        let is_like = |known: &&&str| strsim::damerau_levenshtein(known, &name.to_lowercase()) <= 2;
        Err(match usual.iter().chain(PASSED_ON).find(is_like) {
            Some(known) if VARIABLES.iter().all(|(_, real)| real != name) => {
                self.refuse(name, format_args!("is not known: is it {known}?"))
            }
            _ => self.refuse(name, "is not supported"),
        })
    }
}

fn host_and_port(text: &str) -> (&str, &str) {
    let split = text.rsplit_once(':');
    split.filter(|_| !text.ends_with(']')).unwrap_or((text, ""))
}

impl Address {
    /// `variable` reads the environment.
    pub fn parse(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, OpenError> {
        let mut parameters = Parameters::read(url, &variable)?;
        if parameters
            .values
            .get("requiressl")
            .is_some_and(|on| on == "1")
        {
            parameters.values.remove("requiressl");
            let mode = parameters.values.entry("sslmode".into());
            mode.or_insert_with(|| "require".into());
        }
        let hosts = parameters.take_hosts()?;
        let mut shared = parameters.take_tls(&variable)?;
        for &name in PASSED_ON {
            shared.extend(parameters.values.remove(name).map(|value| (name, value)));
        }
        let name = parameters.values.remove("fallback_application_name");
        let name = name.unwrap_or_else(|| "creditd".into());
        let cached = parameters.take("statement-cache-capacity", "a number")?;
        let roles = "any, read-write, primary, read-only or standby";
        let role = parameters.take("target_session_attrs", roles)?;
        let pool_mode = parameters.take("pool_mode", "session or transaction")?;
        let seconds: Option<i32> = parameters.take("connect_timeout", "whole seconds")?;
        let seconds = seconds.and_then(|seconds| u64::try_from(seconds).ok());
        let schema = parameters.values.remove("schema");
        let options = parameters.finish()?.join(" ");

        let build = |own: &[(&str, String)]| {
            let mut query = url::form_urlencoded::Serializer::new(String::new());
            let query = query.extend_pairs(own.iter().chain(&shared)).finish();
            let built = PgConnectOptions::from_str(&format!("postgres:///?{query}"))
                .map_err(|error| refusal(error.to_string()))?
                .disable_statement_logging()
                // PgBouncer refuses it, and no column is a float.
                .extra_float_digits(None)
                .statement_cache_capacity(cached.unwrap_or(CACHED_STATEMENTS));
            Ok::<_, OpenError>(match built.get_application_name() {
                Some(_) => built,
                None => built.application_name(&name),
            })
        };
        let host = |mut own: Vec<(&str, String)>| {
            let plain = build(&own)?;
            own.extend((!options.is_empty()).then(|| ("options", options.clone())));
            build(&own).map(|with_options| Host {
                plain,
                with_options,
            })
        };
        Ok(Self {
            hosts: hosts.into_iter().map(host).collect::<Result<_, _>>()?,
            options,
            schema,
            role: role.unwrap_or(Role::Any),
            pool_mode: pool_mode.unwrap_or(PoolMode::Transaction),
            connect_timeout: seconds
                .filter(|&seconds| seconds > 0)
                .map_or(CONNECT_TIMEOUT, Duration::from_secs),
        })
    }

    /// The settings in `options`, for a pooler that does not pass it on. `None` if it has more.
    pub fn settings(&self) -> Option<Vec<(String, String)>> {
        let (mut words, mut letters) = (vec![String::new()], self.options.chars());
        while let Some(letter) = letters.next() {
            match letter {
                '\\' => words.last_mut()?.extend(letters.next()),
                _ if letter.is_ascii_whitespace() => words.push(String::new()),
                _ => words.last_mut()?.push(letter),
            }
        }
        let mut words = words.iter().filter(|word| !word.is_empty());
        let mut settings = Vec::new();
        while let Some(word) = words.next() {
            let setting = match word.strip_prefix("-c").or(word.strip_prefix("--"))? {
                "" => words.next()?,
                attached => attached,
            };
            let (name, value) = setting.split_once('=')?;
            settings.push((name.replace('-', "_"), value.to_owned()));
        }
        Some(settings)
    }
}

#[cfg(test)]
mod tests {
    use sqlx::postgres::PgSslMode;

    use super::*;

    const A_FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");

    fn parse(url: &str) -> Result<Address, OpenError> {
        Address::parse(url, |_| None)
    }

    #[test]
    fn a_list_of_hosts_keeps_its_order_and_shares_the_login() {
        for url in [
            "postgres://a%40b:p%2F@one:1,[::1]:2,%2Frun:3/d%20b",
            "postgres://a%40b@/d%20b?host=one,[::1],/run&port=1,2,3",
        ] {
            let hosts = parse(url).unwrap().hosts.into_iter();
            let hosts = Vec::from_iter(hosts.map(|host| host.plain));
            let ports = hosts.iter().map(PgConnectOptions::get_port);
            assert_eq!(Vec::from_iter(ports), [1, 2, 3]);
            assert_eq!([hosts[0].get_host(), hosts[1].get_host()], ["one", "[::1]"]);
            assert_eq!(hosts[2].get_socket().unwrap(), Path::new("/run"));
            for host in hosts {
                assert_eq!(
                    (host.get_username(), host.get_database()),
                    ("a@b", Some("d b"))
                );
            }
        }
    }

    #[test]
    fn tls_is_never_less_than_was_asked_for() {
        let with_roots = format!("sslmode=require&sslrootcert={A_FILE}");
        for (query, expected) in [
            ("ssl=true", PgSslMode::Require),
            ("requiressl=1", PgSslMode::Require),
            ("sslmode=verify-full&ssl=true", PgSslMode::VerifyFull),
            ("sslmode=allow", PgSslMode::Prefer),
            ("sslrootcert=system", PgSslMode::VerifyFull),
            (&with_roots, PgSslMode::VerifyFull),
            ("sslmode=verify-ca", PgSslMode::VerifyFull),
        ] {
            let found = parse(&format!("postgres://h/d?{query}")).unwrap().hosts[0]
                .plain
                .get_ssl_mode();
            assert_eq!(format!("{found:?}"), format!("{expected:?}"), "{query}");
        }
    }

    #[test]
    fn what_cannot_be_honoured_is_named_without_its_value() {
        for (rest, cause) in [
            (
                "h/d?sslMode=require",
                "sslMode is not known: is it sslmode?",
            ),
            ("h/d?pasword=hunter2", "is it password?"),
            ("h/d?ssl=yes", "ssl "),
            ("h/d?sslmode=required", "sslmode must be"),
            ("h/d?channel_binding=require", "channel_binding"),
            ("h/d?gssencmode=require", "gssencmode"),
            ("h/d?sslcrl=file", "sslcrl is not supported"),
            ("h/d?user=a;sslmode=verify-full", "put & between"),
            (
                "h/d?sslmode=require&sslrootcert=/no/such/file",
                "sslrootcert",
            ),
            ("h/d?sslmode=require&sslrootcert=system", "verify-full"),
            ("h/d?target_session_attrs=best", "target_session_attrs"),
            ("h/d?connect_timeout=5s", "connect_timeout"),
            ("a,b/d?port=1,2,3", "port"),
            ("u:hunter2/x@h/d", "port"),
            ("u:1?hunter2@h/d", "percent-encoded"),
            ("u:1#hunter2@h/d", "%23"),
        ] {
            let error = parse(&format!("postgres://{rest}"))
                .err()
                .unwrap()
                .to_string();
            assert!(
                error.contains(cause) && !error.contains("hunter2"),
                "{error}"
            );
        }
    }

    #[test]
    fn a_variable_is_judged_as_its_parameter_is() {
        for (name, value) in [("PGSSLMODE", "requir"), ("PGCHANNELBINDING", "require")] {
            let variable = |wanted: &str| (wanted == name).then(|| value.to_owned());
            let error = Address::parse("postgres://h/d", variable).err().unwrap();
            assert!(error.to_string().contains(name), "{error}");
        }
    }

    #[test]
    fn a_list_of_revoked_certificates_is_not_passed_over() {
        let home = tempfile::tempdir().unwrap();
        let folder = home.path().join(".postgresql");
        std::fs::create_dir(&folder).unwrap();
        let variable = |name: &str| (name == "HOME").then(|| home.path().display().to_string());
        for (file, is_refused) in [("root.crt", false), ("root.crl", true)] {
            std::fs::write(folder.join(file), "").unwrap();
            let error = Address::parse("postgres://h/d?sslmode=require", variable).err();
            assert_eq!(
                error.map(|error| error.to_string().contains(file)),
                is_refused.then_some(true)
            );
        }
    }

    #[test]
    fn options_are_split_into_settings() {
        let url = r"postgres://h/d?options=-c a=1 -cb=x\ y --c-d=3&options[e]=f g";
        let expected = [("a", "1"), ("b", "x y"), ("c_d", "3"), ("e", "f g")];
        let expected = expected.map(|(name, value)| (name.to_owned(), value.to_owned()));
        assert_eq!(parse(url).unwrap().settings().unwrap(), expected);
        assert_eq!(
            parse("postgres://h/d?options=endpoint=e")
                .unwrap()
                .settings(),
            None
        );
    }
}
