package hugepage

import "golang.org/x/sys/unix"

// advise relies on Go to start so large an allocation at a page's boundary.
func advise(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) } // it is only a hint
