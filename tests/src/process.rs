//! A child process whose output is captured, and which never outlives the test.

use std::{
    io::Read,
    process::{Child, Command, ExitStatus, Stdio},
    sync::{Arc, Mutex},
    thread::{self, JoinHandle},
};

use crate::wait::eventually;

/// A running child. Dropping it kills it.
pub struct Process {
    child: Child,
    /// Kills the child if this process dies without unwinding, which closes the watchdog's input.
    watchdog: Child,
    stdout: Capture,
    stderr: Capture,
}

/// How a process ended, and all that it wrote.
#[derive(Debug)]
pub struct Outcome {
    /// Its exit status.
    pub status: ExitStatus,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Outcome {
    /// The standard output of a process that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert!(
            self.status.success(),
            "{}\n{}{}",
            self.status,
            self.stdout,
            self.stderr
        );
        self.stdout
    }
}

impl Process {
    /// Starts the command with no input.
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
        let watchdog = shell("read _; kill -s KILL $0", &child)
            .stdin(Stdio::piped())
            .spawn()
            .expect("sh starts");
        Self {
            stdout: Capture::start(child.stdout.take().expect("a pipe")),
            stderr: Capture::start(child.stderr.take().expect("a pipe")),
            child,
            watchdog,
        }
    }

    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The standard output so far.
    pub fn stdout(&self) -> String {
        self.stdout.text()
    }

    /// The standard error so far.
    pub fn stderr(&self) -> String {
        self.stderr.text()
    }

    /// Sends a signal such as `TERM`, unless the process has ended.
    pub fn signal(&mut self, name: &str) {
        if self.status().is_none() {
            let sent = shell(&format!("kill -s {name} $0"), &self.child).status();
            assert!(sent.expect("sh starts").success(), "cannot send {name}");
        }
    }

    /// The exit status, if the process has ended.
    pub fn status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().expect("the child's status");
        if status.is_some() {
            // The id is free for another process now.
            end(&mut self.watchdog);
        }
        status
    }

    /// Waits for the process to end by itself.
    pub async fn wait(&mut self) -> Outcome {
        let status = eventually("a process to end", async || self.status()).await;
        Outcome {
            status,
            stdout: self.stdout.finish(),
            stderr: self.stderr.finish(),
        }
    }

    /// Sends SIGKILL and waits for the end.
    pub fn kill(&mut self) {
        end(&mut self.watchdog);
        end(&mut self.child);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

fn end(child: &mut Child) {
    // Both fail only for a child that is already gone.
    let _ = child.kill();
    let _ = child.wait();
}

/// A shell script that gets the child's id as `$0`.
fn shell(script: &str, child: &Child) -> Command {
    let mut command = Command::new("sh");
    command
        .args(["-c", script, &child.id().to_string()])
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command
}

/// Drains a pipe, so that the child never blocks on it.
struct Capture {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: Option<JoinHandle<()>>,
}

impl Capture {
    fn start(mut pipe: impl Read + Send + 'static) -> Self {
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let sink = Arc::clone(&bytes);
        let reader = thread::spawn(move || {
            let mut buffer = [0; 8192];
            while let Ok(count @ 1..) = pipe.read(&mut buffer) {
                sink.lock().unwrap().extend_from_slice(&buffer[..count]);
            }
        });
        Self {
            bytes,
            reader: Some(reader),
        }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock().unwrap()).into_owned()
    }

    fn finish(&mut self) -> String {
        if let Some(reader) = self.reader.take() {
            reader.join().expect("the pipe is read to its end");
        }
        self.text()
    }
}
