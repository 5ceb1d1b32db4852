package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrEncoding marks errors that naming the right encoding would settle.
var ErrEncoding = errors.New("cannot decode the text")

// charset is a named encoding. A nil codec means UTF-8.
type charset struct {
	name  string
	codec encoding.Encoding
}

var (
	utf8Text = charset{name: "UTF-8"}
	utf16LE  = charset{"UTF-16LE", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}
	utf16BE  = charset{"UTF-16BE", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)}
)

// byteOrderMarks lists UTF-32LE before UTF-16LE, whose mark is its prefix.
var byteOrderMarks = []struct {
	mark string
	charset
}{
	{"\xef\xbb\xbf", utf8Text},
	{"\xff\xfe\x00\x00", charset{"UTF-32LE", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)}},
	{"\x00\x00\xfe\xff", charset{"UTF-32BE", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)}},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
}

// chooseCharset trusts a byte-order mark first, then the caller's name, then
// the look of the first bytes.
func chooseCharset(head []byte, name string) (charset, error) {
	if err := refuseBinary(head); err != nil {
		return charset{}, err
	}
	for _, bom := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(bom.mark)) {
			return bom.charset, nil
		}
	}
	if name != "" {
		return namedCharset(name)
	}
	// Mostly-ASCII text in UTF-16 has a zero in every other byte.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[0]+zeros[1] == 0:
		return utf8Text, nil
	case zeros[1] > len(head)/4 && zeros[0] <= len(head)/32:
		return utf16LE, nil
	case zeros[0] > len(head)/4 && zeros[1] <= len(head)/32:
		return utf16BE, nil
	}
	return charset{}, fmt.Errorf("%w: the file holds binary data", ErrEncoding)
}

func namedCharset(name string) (charset, error) {
	codec, err := ianaindex.IANA.Encoding(name)
	if err != nil || codec == nil {
		// The web's index knows everyday spellings such as utf8 and cp1252.
		codec, err = htmlindex.Get(name)
		if err != nil {
			return charset{}, fmt.Errorf("%w: %q is not a known encoding", ErrEncoding, name)
		}
	}
	if codec == unicode.UTF8 {
		return utf8Text, nil
	}
	return charset{strings.ToUpper(name), codec}, nil
}
