//! Switching between the caller's stack and a run's own.

use super::layout::OTHER_STACK;
use std::arch::naked_asm;

/// Calls `code` on the stack that ends at `stack`, with `base` in the pinned register. It returns when
/// `code` does, or at the first [`swap`].
///
/// # Safety
/// `base` is the start of a run's memory, and `code` is an entry of the program that it was made for.
#[unsafe(naked)]
pub unsafe extern "C" fn enter(base: *mut u8, code: *const u8, stack: *mut u8) {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        "push rbp; push rbx; push r12; push r13; push r14; push r15",
        "mov [rdi + {saved}], rsp",
        "mov r15, rdi",
        "mov rsp, rdx",
        "xor ebp, ebp",
        "call rsi",
        "mov rdi, r15",
        "jmp {swap}",
        saved = const OTHER_STACK,
        swap = sym swap,
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        "stp x29, x30, [sp, -160]!",
        "stp x19, x20, [sp, 16]",
        "stp x21, x22, [sp, 32]",
        "stp x23, x24, [sp, 48]",
        "stp x25, x26, [sp, 64]",
        "stp x27, x28, [sp, 80]",
        "stp d8, d9, [sp, 96]",
        "stp d10, d11, [sp, 112]",
        "stp d12, d13, [sp, 128]",
        "stp d14, d15, [sp, 144]",
        "mov x9, sp",
        "str x9, [x0, {saved}]",
        "mov x21, x0",
        "mov sp, x2",
        "mov x29, xzr",
        "blr x1",
        "mov x0, x21",
        "b {swap}",
        saved = const OTHER_STACK,
        swap = sym swap,
    );
}

/// Goes on where the other side of the run at `base` waits, and returns when that swaps back, which it need never do.
///
/// # Safety
/// The other side waits in [`enter`] or here. No frame on the run's stack has anything to drop, or a reference to the
/// context that it will use again.
#[unsafe(naked)]
pub unsafe extern "C" fn swap(base: *mut u8) {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        "push rbp; push rbx; push r12; push r13; push r14; push r15",
        "mov rax, [rdi + {saved}]",
        "mov [rdi + {saved}], rsp",
        "mov rsp, rax",
        "pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp",
        "ret",
        saved = const OTHER_STACK,
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        "stp x29, x30, [sp, -160]!",
        "stp x19, x20, [sp, 16]",
        "stp x21, x22, [sp, 32]",
        "stp x23, x24, [sp, 48]",
        "stp x25, x26, [sp, 64]",
        "stp x27, x28, [sp, 80]",
        "stp d8, d9, [sp, 96]",
        "stp d10, d11, [sp, 112]",
        "stp d12, d13, [sp, 128]",
        "stp d14, d15, [sp, 144]",
        "ldr x9, [x0, {saved}]",
        "mov x10, sp",
        "str x10, [x0, {saved}]",
        "mov sp, x9",
        "ldp x19, x20, [sp, 16]",
        "ldp x21, x22, [sp, 32]",
        "ldp x23, x24, [sp, 48]",
        "ldp x25, x26, [sp, 64]",
        "ldp x27, x28, [sp, 80]",
        "ldp d8, d9, [sp, 96]",
        "ldp d10, d11, [sp, 112]",
        "ldp d12, d13, [sp, 128]",
        "ldp d14, d15, [sp, 144]",
        "ldp x29, x30, [sp], 160",
        "ret",
        saved = const OTHER_STACK,
    );
}
