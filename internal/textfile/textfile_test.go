package textfile

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"

	"github.com/ppgnode/ppgnode/internal/testenv"
)

func save(t *testing.T, content string) string {
	t.Helper()
	return testenv.File(t, "job.toml", content)
}

func decode(content, encoding string) (string, error) {
	reader, err := NewReader(strings.NewReader(content), encoding)
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(reader)
	return string(text), err
}

func TestReadAllCleansEverySavedForm(t *testing.T) {
	const clean = "name = \"café €\"\n\npeers = 4\n"
	encoded := func(codec encoding.Encoding, text string) string {
		out, err := codec.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return out
	}
	forms := map[string]string{
		"clean":         clean,
		"CRLF":          strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":            strings.ReplaceAll(clean, "\n", "\r"),
		"Windows-1252":  encoded(charmap.Windows1252, clean),
		"bare UTF-16LE": encoded(utf16LE.codec, clean),
		"bare UTF-16BE": encoded(utf16BE.codec, clean),
		"marked UTF-8":  "\uFEFF" + clean,
	}
	for _, bom := range byteOrderMarks[1:] {
		forms["marked "+bom.name] = bom.mark + encoded(bom.codec, forms["CRLF"])
	}
	for name, content := range forms {
		if got, err := ReadAll(save(t, content), 100); err != nil || string(got) != clean {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestReadAllRefusals(t *testing.T) {
	for content, want := range map[string]string{
		"12345678901":      "limit of 10 bytes",
		"PK\x03\x04abc":    "zip archive",
		"\x7fELF\x00\x00a": "binary data",
	} {
		_, err := ReadAll(save(t, content), 10)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "job.toml") {
			t.Errorf("%q: got %v, want the file's name and %q", content, err, want)
		}
	}
}

func TestSequencesSplitByTheWindow(t *testing.T) {
	for pad := windowBytes - 9; pad <= windowBytes; pad++ {
		prefix := strings.Repeat("x", pad)
		if got, err := decode(prefix+"\r\n😀é\r\n", ""); err != nil || got != prefix+"\n😀é\n" {
			t.Errorf("after %d bytes: got %q, %v", pad, strings.TrimPrefix(got, prefix), err)
		}
	}
}

func TestNamedEncoding(t *testing.T) {
	if got, err := decode("\xe4\xe0", "windows-1251"); err != nil || got != "да" {
		t.Errorf("got %q, %v", got, err)
	}
	for _, name := range []string{"utf8", "klingon"} {
		if _, err := decode("caf\xe9", name); !errors.Is(err, ErrEncoding) {
			t.Errorf("%s: got %v, want ErrEncoding", name, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("a\r\n\r\xe9\xef\xbb\xbf")
	f.Add("\xff\xfea\x00\r\x00")
	f.Fuzz(func(t *testing.T, content string) {
		text, err := decode(content, "")
		if err == nil && (!utf8.ValidString(text) || bytes.ContainsRune([]byte(text), '\r')) {
			t.Errorf("%q gave unclean text %q", content, text)
		}
	})
}
