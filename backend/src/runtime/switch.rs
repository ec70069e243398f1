//! Switching between the caller's stack and a run's own.
//!
//! The side that waits keeps on its stack where it will go on, and the two registers that `asm!` cannot name. A switch
//! is a jump, in line, so each side's returns still match its calls and the processor foresees them.

use super::layout::OTHER_STACK;
use std::arch::asm;

#[cfg(target_arch = "x86_64")]
macro_rules! switch {
    ($base:expr, $code:expr, $stack:expr; x86_64 $x86_64:literal; aarch64 $aarch64:literal) => {
        asm!(
            "lea rax, [rip + 2f]; push rbp; push rbx; push rax",
            "mov rax, [rdi + {other}]",
            "mov [rdi + {other}], rsp",
            $x86_64,
            "mov rsp, rax",
            "pop rax; jmp rax",
            "2: pop rbx; pop rbp",
            other = const OTHER_STACK,
            in("rdi") $base, in("rsi") $code, in("rdx") $stack,
            out("r12") _, out("r13") _, out("r14") _, out("r15") _,
            clobber_abi("C"),
        )
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! switch {
    ($base:expr, $code:expr, $stack:expr; x86_64 $x86_64:literal; aarch64 $aarch64:literal) => {
        asm!(
            "adr x9, 2f\n stp x19, x29, [sp, -32]!\n str x9, [sp, 16]",
            "ldr x9, [x0, {other}]",
            "mov x10, sp\n str x10, [x0, {other}]",
            $aarch64,
            "mov sp, x9",
            "ldr x9, [sp, 16]\n br x9",
            // `bti j`, which older processors take for no instruction.
            "2: hint 36\n ldp x19, x29, [sp], 32",
            other = const OTHER_STACK,
            in("x0") $base, in("x1") $code, in("x2") $stack,
            out("x20") _, out("x21") _, out("x22") _, out("x23") _, out("x24") _,
            out("x25") _, out("x26") _, out("x27") _, out("x28") _,
            clobber_abi("C"),
        )
    };
}

/// Calls `code` on the stack that ends at `stack`, with `base` in the pinned register. It returns when `code` does, or
/// at the first [`swap`].
///
/// # Safety
/// `base` is the start of a run's memory, and `code` is an entry of the program that it was made for.
#[inline(always)]
pub unsafe fn enter(base: *mut u8, code: *const u8, stack: *mut u8) {
    // SAFETY: as promised. Every register is saved or declared lost.
    unsafe {
        switch!(base, code, stack;
            x86_64 "mov r15, rdi; mov rsp, rdx; xor ebp, ebp; call rsi; mov rax, [r15 + {other}]";
            aarch64 "mov x21, x0\n mov sp, x2\n mov x29, xzr\n blr x1\n ldr x9, [x21, {other}]")
    }
}

/// Goes on where the other side of the run at `base` waits, and returns when that swaps back, which it need never do.
///
/// # Safety
/// The other side waits in [`enter`] or here. No frame on the run's stack has anything to drop, or a reference to the
/// context that it will use again.
#[inline(always)]
pub unsafe fn swap(base: *mut u8) {
    // SAFETY: as above.
    unsafe { switch!(base, 0_usize, 0_usize; x86_64 ""; aarch64 "") }
}
