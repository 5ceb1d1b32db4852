package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/vmihailenco/msgpack/v5"
)

// summaryVersion is the latest version. It writes LIBSVM's constant fields more briefly than
// version 1, and adds the sections of wire_sections.go. A summary without them keeps version 1.
const summaryVersion = 2

// MarshalBinary encodes the summary as a run of msgpack values. Equal
// summaries give equal bytes.
func (s *Summary) MarshalBinary() ([]byte, error) {
	var buffer bytes.Buffer
	c := &codec{encoder: msgpack.NewEncoder(&buffer)}
	c.encoder.UseCompactFloats(true)
	c.summary(s)
	return buffer.Bytes(), c.err
}

// UnmarshalBinary decodes what MarshalBinary wrote. It is safe on any input,
// and allocates in proportion to the input's length. After an error s is unchanged.
func (s *Summary) UnmarshalBinary(data []byte) error {
	c := &codec{input: bytes.NewReader(data)}
	c.decoder = msgpack.NewDecoder(c.input)
	var decoded Summary
	c.summary(&decoded)
	c.require(c.input.Len() == 0, "trailing bytes")
	if c.err != nil {
		return fmt.Errorf("invalid data summary: %w", c.err)
	}
	*s = decoded
	return nil
}

// codec either writes or reads each field that it is shown, so the format is
// stated once. It uses only msgpack's scalar calls, because those for slices
// and maps trust a claimed length. After an error it does nothing.
type codec struct {
	encoder  *msgpack.Encoder
	decoder  *msgpack.Decoder
	input    *bytes.Reader
	previous origin
	known    []sites // that have been written out in full
	err      error
}

func (c *codec) summary(s *Summary) {
	sections := s.sections()
	version := 1
	if slices.ContainsFunc(sections, func(part section) bool { return part.present }) {
		version = summaryVersion
	}
	c.integer(&version, math.MaxInt32)
	if (version < 1 || version > summaryVersion) && c.err == nil {
		c.err = fmt.Errorf("it has version %d, and this program reads up to %d", version, summaryVersion)
	}
	if version == 1 {
		c.text(&s.format)
	} else {
		table := s.format == formatTable
		c.flag(&table)
		if c.decoder != nil {
			s.format = map[bool]string{false: formatLIBSVM, true: formatTable}[table]
		}
	}
	if s.format == "" {
		return
	}
	c.origin(&s.origin)
	c.integer(&s.rows, maxRows)
	c.integer(&s.skipped.unlabelled, maxRows)
	if s.format == formatLIBSVM {
		c.integer(&s.lastIndex, maxFeatures)
		c.flag(&s.fromZero)
		if s.fromZero {
			c.origin(&s.zeroOrigin)
		}
	} else {
		c.require(s.format == formatTable, "unknown format")
		c.flag(&s.header)
		c.integer(&s.fileColumns, maxColumns)
		list(c, &s.columns, s.fileColumns, func(column *columnSummary) {
			c.heading(column, s)
			c.column(column, s, maxForcedCategories)
			c.require(column.text == (len(column.values) > 0), "categories do not fit the column's type")
		})
	}
	if version == 1 || s.format == formatTable {
		c.heading(&s.label, s)
	} else if c.decoder != nil {
		s.label.name = libsvmLayout().label.name
	}
	c.column(&s.label, s, maxClasses)
	c.flag(&s.manyLabels)
	c.number(&s.labelMin, math.MaxFloat64)
	c.number(&s.labelMax, math.MaxFloat64)
	c.require(s.labelMin <= s.labelMax, "the range of the labels is reversed")
	if version >= 2 {
		c.sections(sections)
	}
}

func (c *codec) heading(column *columnSummary, s *Summary) {
	c.text(&column.name)
	c.integer(&column.number, int64(s.fileColumns))
	c.flag(&column.forced)
}

func (c *codec) column(column *columnSummary, s *Summary, valueLimit int) {
	c.integer(&column.cells, int64(s.rows))
	if column.cells == 0 {
		return
	}
	c.flag(&column.text)
	c.origin(&column.example)
	list(c, &column.sum, maxSumTerms, func(term *float64) {
		c.number(term, 2*sumScale*math.MaxFloat64*float64(column.cells))
	})
	previous := ""
	list(c, &column.values, min(valueLimit, column.cells), func(value *string) {
		c.text(value)
		c.require(*value > previous, "values are out of order")
		previous = *value
	})
}

// origin leaves out a peer and file that repeat the previous ones.
func (c *codec) origin(o *origin) {
	repeat := o.peer == c.previous.peer && o.file == c.previous.file
	c.flag(&repeat)
	if !repeat {
		c.text(&o.peer)
		c.text(&o.file)
	} else if c.decoder != nil {
		*o = c.previous
	}
	c.integer(&o.line, maxRows)
	c.previous = *o
}

// list grows a decoded slice only as its items arrive.
func list[S ~[]T, T any](c *codec, items *S, limit int, item func(*T)) {
	length := len(*items)
	c.integer(&length, int64(limit))
	for i := 0; i < length && c.err == nil; i++ {
		if c.decoder != nil {
			*items = append(*items, *new(T))
		}
		item(&(*items)[i])
	}
}

func (c *codec) require(ok bool, fault string) {
	if !ok && c.err == nil {
		c.err = errors.New(fault)
	}
}

func (c *codec) integer(v *int, limit int64) {
	switch {
	case c.err != nil:
	case c.encoder != nil:
		c.err = c.encoder.EncodeInt(int64(*v))
	default:
		var n int64
		n, c.err = c.decoder.DecodeInt64()
		c.require(0 <= n && n <= min(limit, math.MaxInt), "a count is out of range")
		if c.err == nil {
			*v = int(n)
		}
	}
}

func (c *codec) number(v *float64, limit float64) {
	switch {
	case c.err != nil:
	case c.encoder != nil:
		c.err = c.encoder.EncodeFloat64(*v)
	default:
		*v, c.err = c.decoder.DecodeFloat64()
		c.require(math.Abs(*v) <= limit, "a number is out of range")
	}
}

func (c *codec) flag(v *bool) {
	switch {
	case c.err != nil:
	case c.encoder != nil:
		c.err = c.encoder.EncodeBool(*v)
	default:
		*v, c.err = c.decoder.DecodeBool()
	}
}

func (c *codec) text(v *string) {
	switch {
	case c.err != nil:
	case c.encoder != nil:
		c.err = c.encoder.EncodeString(*v)
	default:
		var length int
		length, c.err = c.decoder.DecodeBytesLen()
		c.require(0 <= length && length <= min(maxNameBytes, c.input.Len()), "a string is too long")
		if c.err == nil {
			content := make([]byte, length)
			c.err = c.decoder.ReadFull(content)
			*v = string(content)
		}
	}
}
