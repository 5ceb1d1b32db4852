package job

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/ppgnode/ppgnode/cmd/ppgnode/internal/hint"
	"github.com/ppgnode/ppgnode/internal/atomicfile"
	"github.com/ppgnode/ppgnode/internal/textfile"
	"github.com/ppgnode/ppgnode/node"
)

const (
	// fileFormat is the latest version of the job file.
	fileFormat  = 2
	maxFileSize = 64 << 20
)

// A File is a job file.
type File struct {
	Version int      `toml:"format" comment:"A ppgnode job. Copy it unchanged to every peer."`
	Secret  string   `toml:"secret" comment:"Whoever has the secret can join the job. Keep this file private."`
	Allow   []string `toml:"allow,multiline" comment:"If not empty, the only peer IDs that are admitted."`
	Settings
}

// NewFile returns a job with a fresh secret.
func NewFile(settings Settings, allow []string) *File {
	var secret node.Secret
	_, _ = rand.Read(secret[:]) // it cannot fail
	return &File{Version: formatFor(settings), Secret: hex.EncodeToString(secret[:]), Allow: allow, Settings: settings}
}

// Save writes the file so that only its owner can read it.
func (f *File) Save(path string) error {
	text, err := toml.Marshal(f)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, text, 0o600)
}

// Load reads a job file. Its errors never quote the secret.
func Load(path string) (*File, error) {
	text, err := textfile.ReadAll(path, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; write one with `ppgnode init`, or copy the job's", err)
	} else if err != nil {
		return nil, err
	}
	f := &File{Settings: Defaults()}
	f.Peers = 0
	err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(f)
	var unknown *toml.StrictMissingError
	var malformed *toml.DecodeError
	switch {
	case f.Version > fileFormat:
		return nil, fmt.Errorf("%s has format %d, and this release reads up to %d; upgrade ppgnode", path, f.Version, fileFormat)
	case errors.As(err, &unknown):
		line, _ := unknown.Errors[0].Position()
		key := strings.Join(unknown.Errors[0].Key(), ".")
		return nil, fmt.Errorf("%s:%d: unknown key %.30q; %s", path, line, redact(key), suggestKey(key))
	case errors.As(err, &malformed):
		line, _ := malformed.Position()
		return nil, fmt.Errorf("%s:%d: %s", path, line, explain(malformed, text))
	case err != nil:
		return nil, fmt.Errorf("%s: %s", path, redact(err.Error()))
	case f.Version < 1:
		return nil, fmt.Errorf("%s has no format key, so it is not a job file; write one with `ppgnode init`", path)
	}
	if key, first, line := repeatedKey(text); key != "" {
		return nil, fmt.Errorf("%s:%d: %s is also set on line %d, as capitals make no difference to a key; remove one of the two", path, line, key, first)
	}
	if secret, err := hex.DecodeString(f.Secret); err != nil || len(secret) != len(node.Secret{}) {
		return nil, fmt.Errorf("%s: the secret must be 64 hexadecimal digits; copy the job file again", path)
	}
	if err := f.Validate(); err != nil {
		hints := hint.Rewriter{Keys: map[string]string{}}
		for _, field := range fields(&f.Settings) {
			hints.Keys[field.flag] = field.key
		}
		return nil, fmt.Errorf("%s: %s", path, redact(hints.Rewrite(err.Error())))
	}
	return f, nil
}

// Job returns what peers compare when they meet.
func (f *File) Job() node.Job {
	j := node.Job{Rules: f.Rules(), Allow: f.Allow, Statement: map[string]string{}}
	_, _ = hex.Decode(j.Secret[:], []byte(f.Secret)) // Load has checked it
	defaults := Defaults()
	usual := slices.Concat(fields(&defaults.Statement), fields(&defaults.Columns))
	for k, field := range slices.Concat(fields(&f.Statement), fields(&f.Columns)) {
		// Leaving defaults out lets a later release add settings.
		if value := fmt.Sprint(field.value); value != fmt.Sprint(usual[k].value) {
			j.Statement[field.key] = value
		}
	}
	return j
}
