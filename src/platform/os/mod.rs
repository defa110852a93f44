//! The few questions that POSIX has no call for, and that each system answers in its own way.

#[cfg(not(target_os = "linux"))]
mod bsd;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "linux")]
mod linux_process;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
mod other_bsd;
#[cfg(target_os = "linux")]
mod systemd;

#[cfg(not(target_os = "linux"))]
pub(crate) use bsd::*;
#[cfg(target_os = "linux")]
pub(super) use linux_process::*;
#[cfg(target_os = "macos")]
pub(crate) use macos::*;
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
pub(crate) use other_bsd::*;
#[cfg(target_os = "linux")]
pub(crate) use {linux::*, systemd::*};
