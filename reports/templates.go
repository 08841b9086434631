package reports

import (
	"embed"
	"html/template"
	"net/url"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

//go:embed assets
var assets embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"style":       asset[template.CSS],
	"script":      asset[template.JS],
	"name":        display.Name,
	"text":        display.Text,
	"number":      display.Number,
	"bytes":       display.Bytes,
	"count":       display.Count,
	"duration":    display.Duration,
	"ms":          milliseconds,
	"date":        date,
	"sentence":    sentence,
	"share":       share,
	"okOf":        okOf,
	"blockText":   blockText,
	"pointText":   pointText,
	"findingText": findingText,
	"stallOf":     stallOf,
	"faultTitle":  faultTitle,
	"faultEffect": faultEffect,
	"symbol":      symbol,
	"pathURL":     pathURL,
}).ParseFS(assets, "assets/*.html"))

// asset returns one of our own files as trusted content.
func asset[T ~string](name string) (T, error) {
	content, err := assets.ReadFile("assets/" + name)
	return T(content), err
}

// symbol doubles the colour of a status, for print and for the colour-blind.
func symbol(s checker.Status) string {
	switch s {
	case checker.Holds:
		return "✓"
	case checker.Violated:
		return "✕"
	case expected:
		return "○"
	default:
		return "?"
	}
}

// pathURL turns a relative path into a link that can have no scheme or host.
func pathURL(path string) string {
	parts := strings.Split(path, "/")
	for i, part := range parts {
		parts[i] = url.PathEscape(part)
	}
	return "./" + strings.Join(parts, "/")
}

// paragraphs is display.Text for an error of several lines, such as the end of a log.
func paragraphs(s string) string {
	return strings.Join(texts(strings.FieldsFunc(s, func(r rune) bool { return r == '\n' || r == '\r' })), "\n")
}
