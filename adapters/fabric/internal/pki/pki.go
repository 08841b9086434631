// Package pki makes the certificates and signatures of a Fabric network.
package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"math/big"
	"net"
	"net/netip"
	"time"
)

// Member is a key and its certificate in one organisation.
type Member struct {
	// MSP names the organisation.
	MSP string
	// Certificate and Key are in PEM.
	Certificate, Key []byte

	parsed  *x509.Certificate
	private *ecdsa.PrivateKey
}

// Org is an organisation: an authority and its administrator.
type Org struct{ Authority, Admin *Member }

// NewOrg makes an organisation with fresh keys.
func NewOrg(msp string) (*Org, error) {
	authority, err := certify(msp, nil, &x509.Certificate{
		Subject:  pkix.Name{CommonName: "ca", Organization: []string{msp}},
		IsCA:     true,
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	})
	if err != nil {
		return nil, err
	}
	org := &Org{Authority: authority}
	org.Admin, err = org.Issue("admin")
	return org, err
}

// Issue makes a member whose certificate serves as its identity, and for TLS at
// the given addresses.
func (o *Org) Issue(name string, addresses ...netip.Addr) (*Member, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: name, Organization: []string{o.Authority.MSP}},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, a := range addresses {
		template.IPAddresses = append(template.IPAddresses, net.IP(a.AsSlice()))
	}
	return certify(o.Authority.MSP, o.Authority, template)
}

// certify completes a template for a fresh key. Without an issuer it is self-signed.
func certify(msp string, issuer *Member, template *x509.Certificate) (*Member, error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	return certifyKey(msp, issuer, template, private)
}

// Renew gives a member a new certificate for its old key.
func (o *Org) Renew(m *Member) (*Member, error) {
	old := m.parsed
	return certifyKey(m.MSP, o.Authority, &x509.Certificate{Subject: old.Subject, KeyUsage: old.KeyUsage, ExtKeyUsage: old.ExtKeyUsage, IPAddresses: old.IPAddresses}, m.private)
}

func certifyKey(msp string, issuer *Member, template *x509.Certificate, private *ecdsa.PrivateKey) (*Member, error) {
	if issuer == nil {
		issuer = &Member{parsed: template, private: private}
	}
	// The clock of a remote engine may be behind ours.
	template.NotBefore = time.Now().AddDate(0, 0, -1)
	template.NotAfter = time.Now().AddDate(1, 0, 0)
	template.BasicConstraintsValid = true
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.parsed, private.Public(), issuer.private)
	if err != nil {
		return nil, err
	}
	parsed, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	key, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return nil, err
	}
	return &Member{
		MSP:         msp,
		Certificate: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		Key:         pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}),
		parsed:      parsed,
		private:     private,
	}, nil
}

// Sign signs a message in the one form that Fabric accepts: with the lower of
// the two values of s.
func (m *Member) Sign(message []byte) []byte {
	digest := sha256.Sum256(message)
	r, s, err := ecdsa.Sign(rand.Reader, m.private, digest[:])
	if err != nil {
		panic(err) // The key is our own, and the system's randomness cannot fail.
	}
	if mirrored := new(big.Int).Sub(elliptic.P256().Params().N, s); mirrored.Cmp(s) < 0 {
		s = mirrored
	}
	signature, err := asn1.Marshal(struct{ R, S *big.Int }{r, s})
	if err != nil {
		panic(err)
	}
	return signature
}

// Verify reports whether the holder of a PEM certificate signed a message.
func Verify(certificate, message, signature []byte) bool {
	block, _ := pem.Decode(certificate)
	if block == nil {
		return false
	}
	parsed, err := x509.ParseCertificate(block.Bytes)
	return err == nil && parsed.CheckSignature(x509.ECDSAWithSHA256, message, signature) == nil
}
