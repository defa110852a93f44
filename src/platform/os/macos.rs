//! What macOS answers otherwise than the BSDs.

use std::ffi::{c_char, c_int, c_void};
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::ptr::{null, null_mut};

use crate::platform::folder_stamps::{FolderStamps, attribute_list};

const _: () = {
    use libc::{ATTR_CMN_CHGTIME, ATTR_CMN_FILEID, ATTR_CMN_MODTIME, ATTR_CMN_NAME};
    let fields = ATTR_CMN_NAME | ATTR_CMN_MODTIME | ATTR_CMN_CHGTIME | ATTR_CMN_FILEID;
    assert!(attribute_list::COMMON == libc::ATTR_CMN_RETURNED_ATTRS | fields);
    assert!(attribute_list::OF_FILES == libc::ATTR_FILE_DATALENGTH);
};

/// The stamps of a folder's files, as far as they can be had. `open` gives a new descriptor, since
/// the call moves its offset.
pub(crate) fn stamps_in_folder(open: impl FnOnce() -> io::Result<OwnedFd>) -> FolderStamps {
    let mut stamps = FolderStamps::new();
    let Ok(folder) = open() else { return stamps };
    let mut wanted = libc::attrlist {
        bitmapcount: libc::ATTR_BIT_MAP_COUNT,
        reserved: 0,
        commonattr: attribute_list::COMMON,
        volattr: 0,
        dirattr: 0,
        fileattr: attribute_list::OF_FILES,
        forkattr: 0,
    };
    let mut buffer = vec![0u8; 64 << 10];
    loop {
        let list = (&raw mut wanted).cast();
        // SAFETY: the pointers are to an `attrlist`, and to a buffer of the length that is given.
        let count = unsafe {
            libc::getattrlistbulk(
                folder.as_raw_fd(),
                list,
                buffer.as_mut_ptr().cast(),
                buffer.len(),
                0,
            )
        };
        if count <= 0 {
            return stamps;
        }
        attribute_list::read(&buffer, count as usize, &mut stamps);
    }
}

/// 0 if it has gone.
pub(super) fn peer_pid(stream: &UnixStream) -> u32 {
    let mut pid: libc::pid_t = 0;
    let value = (&raw mut pid).cast();
    let mut len = size_of_val(&pid) as libc::socklen_t;
    // SAFETY: the pointers are to a `pid_t` and to its size. A failure leaves both as they are.
    unsafe {
        libc::getsockopt(stream.as_raw_fd(), libc::SOL_LOCAL, libc::LOCAL_PEERPID, value, &mut len)
    };
    pid as u32
}

/// Whether a process may be under a Seatbelt profile, as the commands of coding agents are.
pub(crate) fn is_sandboxed(pid: u32) -> bool {
    type SandboxCheck = unsafe extern "C" fn(libc::pid_t, *const c_char, c_int, ...) -> c_int;
    // Apple does not document the function, so a release without it must still start.
    // SAFETY: the name is a C string.
    let found = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"sandbox_check".as_ptr()) };
    if found.is_null() || pid == 0 {
        return true;
    }
    // SAFETY: that is its type. With no operation, it says whether there is any profile.
    unsafe { std::mem::transmute::<*mut c_void, SandboxCheck>(found)(pid as _, null(), 0) != 0 }
}

/// Differs between machines, and between boots of one.
pub(crate) fn boot_id() -> Option<Vec<u8>> {
    let mut id = vec![0; 64];
    let name = c"kern.bootsessionuuid".as_ptr();
    let mut len = id.len();
    // SAFETY: the name is a C string, and `len` is the room in `id`.
    let result =
        unsafe { libc::sysctlbyname(name, id.as_mut_ptr().cast(), &mut len, null_mut(), 0) };
    id.retain(|&byte| byte != 0);
    (result == 0).then_some(id)
}

/// Has the calling thread yield to searches, and to the user's other work.
pub(crate) fn lower_thread_priority() {
    // SAFETY: it takes no pointers. A refusal costs only other programs' speed.
    unsafe { libc::pthread_set_qos_class_self_np(libc::qos_class_t::QOS_CLASS_UTILITY, 0) };
}
