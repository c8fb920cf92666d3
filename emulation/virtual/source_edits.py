"""A few small changes to the kernel's source. None of them touches its networking.

Each is made only if the source has all the text that it looks for, since later kernels have mended the first
two in their own way, and the others only save time.
"""

from pathlib import Path
from typing import NamedTuple


class Edit(NamedTuple):
    file: str
    old: str
    new: str


_TRACER = "arch/um/os-Linux/skas/process.c"
_SYSCALLS = "arch/um/kernel/skas/syscall.c"
_VDSO, _VDSO_PAGE = "arch/x86/um/vdso/um_vdso.c", "arch/x86/um/vdso/vma.c"

# Each of the guest's processes is a traced process of this machine. If the kernel were killed, they would
# carry on untraced, and their system calls would reach the machine itself.
_DIE_WITH_THE_KERNEL = [
    Edit(_TRACER, "PTRACE_O_TRACESYSGOOD)", "(PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL))"),
]

# ptrace refuses fewer floating-point registers than the processor has, and one with AMX has more than the
# kernel keeps. The guest never uses those, so zeros stand in for them. ptrace ignores what is too much.
_SET_REGISTERS = "if (ptrace(PTRACE_SETREGSET, pid, NT_X86_XSTATE, &iov) < 0)"
_ANY_PROCESSOR = [
    Edit(
        "arch/x86/um/os-Linux/registers.c",
        _SET_REGISTERS,
        f"""static char padded[32768];
        iov.iov_base = __builtin_memcpy(padded, iov.iov_base, iov.iov_len);
        iov.iov_len = sizeof(padded);
        {_SET_REGISTERS}""",
    ),
]

# Half of all system calls only read the clock, which stands still while a process computes. So the kernel
# leaves the time at the end of the vDSO's page whenever a process resumes. One reading in 61 still makes the
# call, which moves the clock a little, so that a loop which waits for the clock does end.
_RESUME = "if (ptrace(PTRACE_SETREGS, pid, 0, regs->gp)) {"
_INIT = "static int __init init_vdso(void)"
_COPY = "copy_page(page_address(um_vdso), vdso_start);"
_READ = "int __vdso_clock_gettime(clockid_t clock, struct __kernel_old_timespec *ts)\n{\n\tlong ret;\n"
_CHEAP_CLOCK = [
    Edit(_TRACER, _RESUME, f"{{ void publish_time(void); publish_time(); }}\n{_RESUME}"),
    Edit(
        _VDSO_PAGE,
        _INIT,
        f"""#include <linux/timekeeping.h>
        static struct timespec64 *published;
        void publish_time(void);
        void publish_time(void)
        {{
            unsigned long flags;
            local_irq_save(flags); /* Or reading the clock would move it. */
            ktime_get_real_ts64(&published[CLOCK_REALTIME]);
            ktime_get_ts64(&published[CLOCK_MONOTONIC]);
            local_irq_restore(flags);
        }}
        {_INIT}""",
    ),
    Edit(
        _VDSO_PAGE,
        _COPY,
        f"{_COPY}\npublished = (struct timespec64 *)(page_address(um_vdso) + PAGE_SIZE) - 2;",
    ),
    Edit(
        _VDSO,
        _READ,
        f"""{_READ}
        if ((clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC) && __builtin_ia32_rdtsc() % 61) {{
            asm("lea 0(%%rip), %0" : "=r" (ret));
            *ts = ((struct __kernel_old_timespec *)((ret | 4095) + 1) - 2)[clock];
            return 0;
        }}
        """,
    ),
]

# While iperf3 waits for a test to start, it calls select() without pause, and so holds the clock back for
# minutes. A process that has done nothing else 100 times now sleeps for 0.1 ms before each call.
_CALL = "syscall = UPT_SYSCALL_NR(r);"
_PAUSE_POLLING = [
    Edit(_SYSCALLS, "#include <linux/kernel.h>", "#include <linux/kernel.h>\n#include <linux/delay.h>"),
    Edit(
        _SYSCALLS,
        _CALL,
        f"""{_CALL}
        {{
            static struct task_struct *last;
            static unsigned long polls, sleeps;
            if (syscall == __NR_select || syscall == __NR_pselect6) {{
                polls = current == last && current->nvcsw == sleeps ? polls + 1 : 0;
                if (polls >= 100) {{
                    usleep_range(100, 100);
                    polls = 100;
                }}
                last = current;
                sleeps = current->nvcsw;
            }} else if (current == last && syscall != __NR_clock_gettime) {{
                polls = 0;
            }}
        }}""",
    ),
]

# A page fault costs three round trips through ptrace, and Python makes 20,000 as it starts. So a process
# that fills fresh memory in order is given 15 more pages with each.
_FAULTED = "} while (!pte_present(*pte));"
_PAGES_AHEAD = [
    Edit(
        "arch/um/kernel/trap.c",
        _FAULTED,
        f"""{_FAULTED}
        if (is_user && is_write && vma_is_anonymous(vma) && pte_index(address) && pte_present(pte[-1])) {{
            unsigned long ahead, end = min(vma->vm_end, address + 16 * PAGE_SIZE);
            for (ahead = address + PAGE_SIZE; ahead < end; ahead += PAGE_SIZE)
                handle_mm_fault(vma, ahead, FAULT_FLAG_WRITE, NULL);
        }}""",
    ),
]

CHANGES = (_DIE_WITH_THE_KERNEL, _ANY_PROCESSOR, _CHEAP_CLOCK, _PAUSE_POLLING, _PAGES_AHEAD)


def edit_source(tree: Path) -> None:
    def fits(edit: Edit) -> bool:
        return (tree / edit.file).exists() and edit.old in (tree / edit.file).read_text()

    for change in CHANGES:
        if all(map(fits, change)):
            for file, old, new in change:
                (tree / file).write_text((tree / file).read_text().replace(old, new))
