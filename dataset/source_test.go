package dataset

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func TestSavedFormsReadAsTheCleanFile(t *testing.T) {
	for _, clean := range []string{"größe,town,y\n1.5,Köln,1\n2,\"São\nPaulo\",0\n", "sí 1:0.5 3:2\nno 2:1\n"} {
		want := read(t, clean, Options{}).Fingerprint()
		windows := strings.ReplaceAll(clean, "\n", "\r\n")
		for name, text := range map[string]string{
			"BOM":              "\uFEFF" + clean,
			"CRLF":             windows,
			"CR":               strings.ReplaceAll(clean, "\n", "\r"),
			"no final newline": strings.TrimSuffix(clean, "\n"),
			"UTF-16LE":         testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)),
			"UTF-16BE":         testenv.Must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(clean)),
			"Windows-1252":     testenv.Must(charmap.Windows1252.NewEncoder().String(windows)),
		} {
			table := read(t, text, Options{})
			if reported := strings.Contains(table.Description(), name); table.Fingerprint() != want || strings.Contains(name, "-") && !reported {
				t.Errorf("%s of %q: got %s, %v", name, clean, table.Description(), expand(table.rows))
			}
		}
		if read(t, testenv.Must(charmap.Macintosh.NewEncoder().String(clean)), Options{Encoding: "macintosh"}).Fingerprint() != want {
			t.Errorf("%q differs in a named encoding", clean)
		}
		if read(t, strings.Replace(clean, ".5", ".6", 1), Options{}).Fingerprint() == want {
			t.Errorf("%q keeps its fingerprint with another value", clean)
		}
	}
}

const packedText = "1 1:0.5 3:2\n-1 2:1\n"

func packedForms() map[string]string {
	pack := func(open func(io.Writer) io.WriteCloser) string {
		var packed bytes.Buffer
		w := open(&packed)
		testenv.Must(io.WriteString(w, packedText))
		testenv.Must(0, w.Close())
		return packed.String()
	}
	return map[string]string{
		"gzip": pack(func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) }),
		"xz":   pack(func(w io.Writer) io.WriteCloser { return testenv.Must(xz.NewWriter(w)) }),
		"zstd": pack(func(w io.Writer) io.WriteCloser { return testenv.Must(zstd.NewWriter(w)) }),
		// Go has no bzip2 writer.
		"bzip2": string(testenv.Must(hex.DecodeString("425a683931415926535980c6c74d000004d800001040037a102000220686210030ee940b8b2454229f8bb9229c2848406363a680"))),
	}
}

func TestCompression(t *testing.T) {
	once, twice := read(t, packedText, Options{}).Fingerprint(), read(t, packedText+packedText, Options{}).Fingerprint()
	for name, packed := range packedForms() {
		if table := read(t, packed, Options{}); table.Fingerprint() != once || !strings.Contains(table.Description(), name) {
			t.Errorf("%s: got %s", name, table.Description())
		}
		if read(t, packed+packed, Options{}).Fingerprint() != twice {
			t.Errorf("%s: two streams in one file are not read as both", name)
		}
		for cut := 1; cut < 2*len(packed); cut++ {
			if table, err := Read(save(t, (packed + packed)[:cut]), Options{}); err == nil && cut != len(packed) {
				t.Errorf("%s: %d bytes of two streams of %d gave %s", name, cut, len(packed), table.Description())
			}
		}
	}
}

func TestStandardInput(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	testenv.Must(w.WriteString(packedForms()["gzip"]))
	w.Close()
	defer func(stdin *os.File) { os.Stdin = stdin }(os.Stdin)
	os.Stdin = r
	var total int64
	table := testenv.Must(Read("-", Options{Progress: func(_, size int64) { total = size }}))
	if got := table.Description(); got != "standard input: 2 rows, 3 features (LIBSVM, gzip)" || total >= 0 {
		t.Errorf("got %s, of %d bytes", got, total)
	}
}

func TestUnreadableFiles(t *testing.T) {
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), "absent")} {
		_, err := Read(path, Options{})
		testenv.WantError(t, err, path)
	}
	checkRefusals(t, refuses("PK\x03\x04\x14\x00", "workbook"), refuses("\x7fELF\x00\x00\x01", "binary"))
}

func TestProgressRisesToTheFileSize(t *testing.T) {
	text := strings.Repeat(packedText, 50_000)
	var last, calls int64
	read(t, text, Options{Progress: func(done, total int64) {
		if done < last || total != int64(len(text)) {
			t.Errorf("%d of %d after %d", done, total, last)
		}
		last, calls = done, calls+1
	}})
	if last != int64(len(text)) || calls < 2 {
		t.Errorf("%d calls ended at %d of %d", calls, last, len(text))
	}
}
