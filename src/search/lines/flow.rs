//! Whether the search of a file goes on.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Continue,
    /// The rest of this file has no bearing on the answer.
    EndFile,
}

impl Flow {
    #[inline(always)]
    pub(crate) fn continue_if(goes_on: bool) -> Self {
        if goes_on { Self::Continue } else { Self::EndFile }
    }
}

/// Leaves the function unless a step, which gives a `Result<Flow, _>`, says to continue.
macro_rules! proceed {
    ($step:expr) => {
        if $step? == Flow::EndFile {
            return Ok(Flow::EndFile);
        }
    };
}
pub(crate) use proceed;
