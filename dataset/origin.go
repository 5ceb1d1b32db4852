package dataset

// An Origin says where some of the rows behind a result were held.
type Origin struct {
	// Name is that of the peer that held them.
	Name string `json:"name"`
	Rows int    `json:"rows"`
	// Fingerprint is their [Table.Fingerprint], as 16 hexadecimal digits.
	Fingerprint string `json:"fingerprint"`
}
