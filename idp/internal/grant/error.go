package grant

import "github.com/huudis/huudis/internal/contract"

// Error is a refusal that a client may be told, in OAuth's terms. Any other
// error of this package means that the store failed.
type Error struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (e *Error) Error() string { return e.Code + ": " + e.Description }

// Is makes every refusal a contract.ErrRefused.
func (e *Error) Is(target error) bool { return target == contract.ErrRefused }

// InvalidRequest is for a parameter that is missing or malformed.
func InvalidRequest(description string) *Error { return &Error{"invalid_request", description} }

func invalidGrant(description string) *Error { return &Error{"invalid_grant", description} }

var (
	errFamilyRevoked = invalidGrant("token family revoked")
	errSessionEnded  = invalidGrant("the session has ended; sign in again")
	errUserInactive  = invalidGrant("the user may not sign in")
)

// ErrMFARequired is for a sign-in that lacks the second factor that the client
// demands, where no page can ask for it.
var ErrMFARequired = &Error{"mfa_required", "this client requires a second factor; send the user through sign-in"}
