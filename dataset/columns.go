package dataset

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// column is a feature column of a table, or the label of any file.
type column struct {
	name   string
	number int      // its place in the file, from 1
	forced bool     // numbers are categories too
	words  []string // if there are any, the column stores indices into them
	line   int      // of its first value
	unit   string   // that its numbers carried, such as % or kg
	gaps   gapLines
}

func (c column) categoryLimit() int {
	if c.forced {
		return maxForcedCategories
	}
	return maxCategories
}

// layout says what the stored columns of a Table mean.
type layout struct {
	format      string
	header      bool
	fileColumns int
	columns     []column // empty for LIBSVM
	label       column
	roles       roleColumns
}

func libsvmLayout() layout { return layout{format: formatLIBSVM, label: column{name: "label"}} }

// reference returns the way to give a column in [Options].
func (l layout) reference(c column) string {
	if !l.header || strings.Contains(c.name, ",") {
		return strconv.Itoa(c.number)
	}
	return c.name
}

// assignColumns decides which cells are the features, the label and the key.
func (in *input) assignColumns(p *tableParser, records []record) error {
	names := make([]string, p.cells)
	for j := range names {
		if p.header != nil {
			names[j] = cleanName(string(p.header[j]))
		}
		if j == 0 {
			names[j] = strings.TrimPrefix(names[j], "# ")
		}
		if names[j] == "" {
			names[j] = numberedName(j + 1)
		}
	}
	index, o := indexNames(names), in.options
	var err error
	p.key = absent
	if o.Key != "" {
		p.key, err = index.resolve("Options.Key", o.Key)
		if err != nil {
			return err
		}
	}
	if o.Schema != nil {
		err = p.matchModel(index, o)
	} else {
		err = in.chooseColumns(p, index, records)
	}
	if err != nil {
		return err
	}
	for _, reference := range o.Keep {
		j, err := index.resolve("Options.Keep", reference)
		if err != nil {
			return err
		}
		p.keep, in.keptNames = append(p.keep, j), append(in.keptNames, names[j])
	}
	in.dialect.missing, err = p.declareMissing(index, o)
	if err != nil {
		return err
	}
	features := len(p.columns) - 1
	if p.sources[features] == absent {
		in.notes = append(in.notes, "no label")
	} else {
		in.notes = append(in.notes, "label "+quote(names[p.sources[features]]))
	}
	return nil
}

// pandasIndex matches the name that pandas gives an old index once it has read it back.
var pandasIndex = regexp.MustCompile(`^Unnamed: 0(\.\d+)*$`)

// chooseColumns follows the options of a training run.
func (in *input) chooseColumns(p *tableParser, index nameIndex, records []record) error {
	o := in.options
	dropped, err := index.resolveAll("Options.Drop", o.Drop)
	if err != nil {
		return err
	}
	forced, err := index.resolveAll("Options.Categorical", o.Categorical)
	if err != nil {
		return err
	}
	taken := map[int]string{p.key: "Options.Key"}
	for j := range dropped {
		taken[j] = "Options.Drop"
	}
	label := absent
	if o.Label != "" {
		label, err = index.claim("Options.Label", o.Label, taken)
		if err != nil {
			return err
		}
	}
	if err := p.chooseRoles(index, o, taken); err != nil {
		return err
	}
	wanted := map[int]bool{}
	for _, reference := range o.Columns {
		j, err := index.resolve("Options.Columns", reference)
		if err != nil {
			return err
		}
		if taken[j] != "" {
			return twoParts(index.names[j], "Options.Columns", taken[j])
		}
		wanted[j] = true
	}
	for j := range p.cells {
		unnamed := p.header != nil && len(p.header[j]) == 0
		// These are row names from pandas or R, or a spacer.
		idle := unnamed && (j == 0 || emptyColumn(records, j)) || pandasIndex.MatchString(index.names[j])
		switch {
		case taken[j] != "":
		case idle && !forced[j] && !wanted[j]:
			in.notes = append(in.notes, "unnamed "+numberedName(j+1)+" left out")
		default:
			p.sources = append(p.sources, j)
		}
	}
	if last := len(p.sources) - 1; label == absent && last >= 0 {
		label, p.sources = p.sources[last], p.sources[:last]
	}
	if wanted[label] {
		return fmt.Errorf("Options.Columns lists %s, which as the last column is the label; name the label with Options.Label", quote(index.names[label]))
	}
	p.omitted = dropped
	p.sources = append(slices.DeleteFunc(p.sources, func(j int) bool {
		if len(wanted) > 0 && !wanted[j] {
			p.omitted[j] = true
		}
		return p.omitted[j]
	}), label)
	if len(p.sources) < 2 {
		return errors.New("a table needs a label and at least one other column; check Options.Delimiter, Options.Format and Options.Drop")
	}
	seen := make(map[string]bool, len(p.sources))
	for _, j := range p.sources {
		name := index.names[j]
		if len(name) > maxNameBytes {
			return lineError(p.firstLine, "the name of column %d is longer than the limit of %d bytes; check Options.Header", j+1, maxNameBytes)
		}
		if seen[name] {
			return lineError(p.firstLine, "two columns are named %s; rename one, set Options.Drop to \"%d\", or check Options.Header", quote(name), j+1)
		}
		seen[name] = true
		p.columns = append(p.columns, column{name: name, number: j + 1, forced: forced[j]})
	}
	return nil
}

// claim resolves a column that can play only one part, and notes its setting in taken.
func (x nameIndex) claim(setting, reference string, taken map[int]string) (int, error) {
	j, err := x.resolve(setting, reference)
	if err != nil {
		return 0, err
	}
	if taken[j] != "" {
		return 0, twoParts(x.names[j], setting, taken[j])
	}
	taken[j] = setting
	return j, nil
}

func twoParts(name, setting, other string) error {
	return fmt.Errorf("column %s is named by both %s and %s; it can play only one part", quote(name), setting, other)
}

func (x nameIndex) resolveAll(setting string, references []string) (map[int]bool, error) {
	chosen := map[int]bool{}
	for _, reference := range references {
		j, err := x.resolve(setting, reference)
		if err != nil {
			return nil, err
		}
		chosen[j] = true
	}
	return chosen, nil
}

// matchModel finds a fitted model's columns: by name if both the file and the
// training data have names, and otherwise by position.
func (p *tableParser) matchModel(index nameIndex, o Options) (err error) {
	s := o.Schema
	for _, c := range s.Columns {
		p.columns = append(p.columns, column{name: c.Name, number: c.Number, forced: len(c.Categories) > 0})
	}
	p.columns = append(p.columns, column{name: s.Label, number: s.LabelNumber, forced: len(s.Classes) > 0})
	if p.header == nil || !s.Header {
		return p.matchPositions(s)
	}
	sources, missing := index.match(s.columnNames())
	missing = append(missing, p.matchRoles(s, func(c *Column) int { return index.find(c.Name) })...)
	if missing != nil {
		return lineError(p.firstLine, "%w", missingColumns(index, missing))
	}
	label := max(index.find(s.Label), absent)
	if label == absent && o.Label != "" && foldName(o.Label) != foldName(s.Label) && o.Label != strconv.Itoa(s.LabelNumber) {
		label, err = index.resolve("Options.Label", o.Label)
	}
	if slices.Contains(sources, label) {
		label = absent
	}
	p.sources = append(sources, label)
	return err
}

// missingColumns names every column of the model that the file lacks.
func missingColumns(index nameIndex, missing []string) error {
	for _, name := range missing {
		if index.find(name) != absent {
			return fmt.Errorf("several columns match the model's column %s", quote(name))
		}
	}
	if len(missing) == 1 {
		return fmt.Errorf("the model's column %s is missing; %s", quote(missing[0]), index.suggest(missing[0]))
	}
	return fmt.Errorf("the model's columns %s are missing; the file has %s", quoteUpTo(missing, 100), quoteList(index.names))
}

// matchPositions accepts the training file's columns, the same without the
// label, or the features alone.
func (p *tableParser) matchPositions(s *Schema) error {
	find := func(c *Column) int {
		switch {
		case p.cells == s.FileColumns, p.cells == s.FileColumns-1 && c.Number < s.LabelNumber:
			return c.Number - 1
		case p.cells == s.FileColumns-1 && c.Number > s.LabelNumber:
			return c.Number - 2
		}
		return absent
	}
	featuresAlone := p.cells < s.FileColumns-1 && p.cells == len(s.Columns)
	for j := range s.Columns {
		if !featuresAlone {
			j = find(&s.Columns[j])
		}
		p.sources = append(p.sources, j)
	}
	if p.matchRoles(s, find) != nil || slices.Contains(p.sources, absent) {
		return lineError(p.firstLine, "the row has %s, but the model needs %d, or %d without the label; check Options.Delimiter and Options.Header",
			count(p.cells, "cell"), s.FileColumns, s.FileColumns-1)
	}
	p.sources = append(p.sources, find(&Column{Number: s.LabelNumber}))
	return nil
}
