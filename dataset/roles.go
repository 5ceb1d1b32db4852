package dataset

import (
	"errors"
	"fmt"
	"math"
)

// A role is the part that a column plays if it is neither a feature nor the label.
type role int

const (
	weightsRole role = iota
	offsetRole
	exposureRole
	roleCount
)

var (
	roleSettings = [roleCount]string{"Options.Weights", "Options.Offset", "Options.Exposure"}
	roleNouns    = [roleCount]string{"weight", "offset", "exposure"}
)

// roleColumn is the column that has a role. Its name is empty if there is none.
type roleColumn struct {
	name   string
	number int // its place in the file, from 1
}

type roleColumns [roleCount]roleColumn

func (c *roleColumns) any() bool {
	return c[weightsRole].name != "" || c[offsetRole].name != "" || c[exposureRole].name != ""
}

func (o Options) roles() [roleCount]string { return [roleCount]string{o.Weights, o.Offset, o.Exposure} }

func (s *Schema) roles() [roleCount]*Column {
	return [roleCount]*Column{s.Weights, s.Offset, s.Exposure}
}

// record notes the columns in a schema.
func (c roleColumns) record(s *Schema) {
	for r, field := range [roleCount]**Column{&s.Weights, &s.Offset, &s.Exposure} {
		if c[r].name != "" {
			*field = &Column{Name: c[r].name, Number: c[r].number}
		}
	}
}

// chooseRoles finds the columns that the options give a role. It adds them to taken, which
// says for each cell that cannot be a feature which setting claims it.
func (p *tableParser) chooseRoles(index nameIndex, o Options, taken map[int]string) error {
	for r, reference := range o.roles() {
		if reference == "" {
			continue
		}
		j, err := index.claim(roleSettings[r], reference, taken)
		if err != nil {
			return err
		}
		p.roles[r] = roleColumn{index.names[j], j + 1}
	}
	return nil
}

// matchRoles finds a fitted model's role columns with find, which returns a negative
// number for one that the file lacks. It returns the names of those that a prediction needs
// and that are missing; weights only enter the metrics.
func (p *tableParser) matchRoles(s *Schema, find func(*Column) int) (missing []string) {
	for r, c := range s.roles() {
		if c == nil {
			continue
		}
		if j := find(c); j >= 0 {
			p.roles[r] = roleColumn{c.Name, j + 1}
		} else if role(r) != weightsRole {
			missing = append(missing, c.Name)
		}
	}
	return missing
}

// parseRoles adds a row's weight and offset to rows, if the file has such columns.
func (p *tableParser) parseRoles(cells [][]byte, line int, rows *Rows) error {
	values := [roleCount]float64{weightsRole: 1, exposureRole: 1}
	for r, c := range p.roles {
		if c.name == "" {
			continue
		}
		cell := cells[c.number-1]
		value, kind := p.read(cell, c.number-1)
		var fault string
		switch {
		case kind == missingCell && role(r) == weightsRole && p.predicting && p.missing(cells, p.labelSource()):
			value = 0 // a row without a label is in no metric
		case kind == missingCell && p.predicting:
			fault = "is missing; fill it in"
		case kind == missingCell:
			fault = "is missing; fill it in, or set Options.DropIncomplete to true"
		case kind == wordCell:
			fault = fmt.Sprintf("is %s, which is not a finite number; correct it, or check Options.Decimal", quote(cell))
		case role(r) == weightsRole && value < 0:
			fault = fmt.Sprintf("is %s; a weight cannot be negative", cell)
		case role(r) == exposureRole && value <= 0:
			fault = fmt.Sprintf("is %s; an exposure must be positive, so correct or remove the row", cell)
		}
		if fault != "" {
			return lineError(line, "the %s in column %s %s", roleNouns[r], quote(c.name), fault)
		}
		values[r] = value
	}
	if p.roles[weightsRole].name != "" {
		rows.Weights = append(rows.Weights, values[weightsRole])
	}
	if p.roles[offsetRole].name != "" || p.roles[exposureRole].name != "" {
		rows.Offsets = append(rows.Offsets, values[offsetRole]+math.Log(values[exposureRole]))
	}
	return nil
}

// differ describes the first role for which two shards have different columns.
func (c roleColumns) differ(other roleColumns, here, there origin) error {
	describe := func(c roleColumn) string {
		if c.name == "" {
			return "absent"
		}
		return "column " + quote(c.name)
	}
	for r := range c {
		if foldName(c[r].name) != foldName(other[r].name) {
			return fmt.Errorf("the %s is %s at %s, but %s at %s; give every peer the same %s",
				roleNouns[r], describe(c[r]), here, describe(other[r]), there, roleSettings[r])
		}
	}
	return nil
}

// checkRoles makes sure that a table has the weights and offsets that the schema has.
func (e *encoder) checkRoles() error {
	t, s := e.table, e.schema
	if (t.rows.Offsets != nil) != (s.Offset != nil || s.Exposure != nil) {
		return errors.New("only one of the rows and the schema has offsets; check Options.Offset and Options.Exposure")
	}
	if !t.predicting && (t.rows.Weights != nil) != (s.Weights != nil) {
		return errors.New("only one of the rows and the schema has weights; check Options.Weights")
	}
	return nil
}
