//! The standard streams of a process that was entered without Rust's runtime.

/// Makes a closed pipe an error and not a signal. Puts `/dev/null` in the place of a closed stream,
/// whose number would otherwise go to the next file or socket.
pub(crate) fn prepare_streams() {
    // SAFETY: no handler is installed, and the path is a C string.
    unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        for _ in (0..3).filter(|&stream| libc::fcntl(stream, libc::F_GETFD) < 0) {
            assert!(libc::open(c"/dev/null".as_ptr(), libc::O_RDWR) >= 0, "/dev/null is missing");
        }
    }
}
