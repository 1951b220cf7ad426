package manage

import "github.com/huudis/huudis/idp/internal/access"

// The actions that this package checks, so that a page can ask before it offers
// one. Action.On names the thing.
var (
	CreateWorkspace = access.Action{Verb: "CreateWorkspace", Kind: "workspace", AccountWide: true}
	UpdateWorkspace = access.Action{Verb: "UpdateWorkspace", Kind: "workspace"}
	DeleteWorkspace = access.Action{Verb: "DeleteWorkspace", Kind: "workspace", AccountWide: true}
	SwitchWorkspace = access.Action{Verb: "SwitchWorkspace", Own: true}

	ListServices    = access.Action{Verb: "ListServices", Kind: "service"}
	EnableServices  = access.Action{Verb: "EnableServices", Kind: "service", AccountWide: true}
	DisableServices = access.Action{Verb: "DisableServices", Kind: "service", AccountWide: true}

	ListMembers      = access.Action{Verb: "ListMembers", Kind: "user"}
	GetMember        = access.Action{Verb: "GetMember", Kind: "user"}
	UpdateMember     = access.Action{Verb: "UpdateMember", Kind: "user", AccountWide: true}
	removeMember     = access.Action{Verb: "RemoveMember", Kind: "user", AccountWide: true}
	ListInvitations  = access.Action{Verb: "ListInvitations", Kind: "invitation"}
	CreateInvitation = access.Action{Verb: "CreateInvitation", Kind: "invitation", AccountWide: true}
	DeleteInvitation = access.Action{Verb: "DeleteInvitation", Kind: "invitation", AccountWide: true}

	ListClients  = clients.listing()
	GetClient    = clients.action("Get")
	CreateClient = clients.action("Create")
	UpdateClient = clients.action("Update")
	RotateClient = clients.action("Rotate")
	DeleteClient = clients.action("Delete")

	ListProviders  = providers.listing()
	GetProvider    = providers.action("Get")
	PutProvider    = providers.action("Put")
	DeleteProvider = providers.action("Delete")

	ListEndUsers          = access.Action{Verb: "ListEndUsers", Kind: "end-user"}
	GetEndUser            = access.Action{Verb: "GetEndUser", Kind: "end-user"}
	RevokeEndUserSessions = access.Action{Verb: "RevokeEndUserSessions", Kind: "end-user"}
	DisableEndUser        = access.Action{Verb: "DisableEndUser", Kind: "end-user"}
	EnableEndUser         = access.Action{Verb: "EnableEndUser", Kind: "end-user"}
	SendPasswordReset     = access.Action{Verb: "SendPasswordReset", Kind: "end-user"}

	AddGroupMember    = access.Action{Verb: "AddGroupMember", Kind: Groups.kind}
	RemoveGroupMember = access.Action{Verb: "RemoveGroupMember", Kind: Groups.kind}
	CreateToken       = access.Action{Verb: "CreateServiceAccountToken", Kind: ServiceAccounts.kind}
	RevokeToken       = access.Action{Verb: "RevokeServiceAccountToken", Kind: ServiceAccounts.kind}

	ListPolicies    = policies.listing()
	GetPolicy       = policies.action("Get")
	CreatePolicy    = policies.action("Create")
	UpdatePolicy    = policies.action("Update")
	DeletePolicy    = policies.action("Delete")
	ListAttachments = attachments.listing()
	AttachPolicy    = attachments.action("Attach")
	DetachPolicy    = attachments.action("Detach")

	ListAccessKeys  = accessKeys.listing()
	CreateAccessKey = accessKeys.action("Create")
	RevokeAccessKey = accessKeys.action("Revoke")

	ListAPIKeys  = apiKeys.listing()
	RevokeAPIKey = apiKeys.action("Revoke")

	ListWebhooks   = webhooks.listing()
	GetWebhook     = webhooks.action("Get")
	CreateWebhook  = webhooks.action("Create")
	UpdateWebhook  = webhooks.action("Update")
	RotateWebhook  = webhooks.action("Rotate")
	TestWebhook    = webhooks.action("Test")
	DeleteWebhook  = webhooks.action("Delete")
	ReplayDelivery = access.Action{Verb: "ReplayWebhookDelivery", Kind: "delivery"}

	ListAuditEvents = access.Action{Verb: "ListAuditEvents", Kind: "audit"}
)

// RemoveMember is the action of taking a member out, which is leaving if they
// do it in person.
func RemoveMember(a *access.Actor, id string) access.Action {
	action := removeMember.On(id)
	action.Own = id == a.ID && a.PinnedTo == ""
	return action
}

// PrincipalActions are those on groups, or on service accounts.
type PrincipalActions struct{ List, Get, Create, Update, Delete access.Action }

// Actions returns this kind's.
func (p Principals) Actions() PrincipalActions {
	return PrincipalActions{p.listing(), p.action("Get"), p.action("Create"), p.action("Update"), p.action("Delete")}
}
