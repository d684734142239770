//! The calls that services follow: when their methods run, what comes of their commands, and when a
//! call is forgotten.

use std::time::{Duration, Instant};

use tracing::Span;

use super::dialog::Dialogs;
use super::service::{Call, Services};
use super::timers::Alarm;
use super::{Answer, Ending, Flow, Id, Proxy, Role, Sender, Service, Target, Task};
use crate::message::{Fields, Request, Response};

pub(super) struct CallState {
    /// Taken out while one of them runs.
    services: Services,
    /// The context of the first request. `None` for a call that has been resumed.
    pub first: Option<Id>,
    pub flow: Flow,
    pub span: Span,
    pub dialogs: Dialogs,
    pub is_retargeted: bool,
    /// The branch that a service has added in the place of the others.
    pub replacing_branch: Option<usize>,
    /// Whether it is kept for as long as its dialogs last.
    is_remembered: bool,
    has_ended: bool,
    /// How many contexts belong to it.
    contexts: usize,
    /// The context of the INVITE that a service has sent.
    own_invite: Option<Id>,
    /// The running timers, each with the place of its service.
    timers: Vec<(usize, Instant)>,
}

/// See the methods of [`Call`].
pub(super) enum Command {
    MarkRetargeted,
    Retarget(usize, Target),
    CancelBranches(&'static str),
    AddService(Box<dyn Service>),
    Answer(Answer),
    Respond(Response),
    OpenDialog(Response),
    Send(Request),
    Invite(Request),
    CancelInvite,
    Release(Sender, Request),
    Close,
    SetTimer(Option<Duration>),
    Spawn(Task<()>),
    BeforeRefusal(Task<()>),
}

impl CallState {
    pub fn new(services: Services, first: Id, request: &Request, flow: Flow, is_remembered: bool) -> Self {
        Self {
            first: Some(first),
            dialogs: Dialogs::started_by(request),
            is_remembered,
            ..Self::resumed(services, flow)
        }
    }

    /// A call of which only our Record-Route tells. It lasts for one transaction.
    pub fn resumed(services: Services, flow: Flow) -> Self {
        Self {
            services,
            first: None,
            flow,
            span: Span::none(),
            dialogs: Dialogs::unknown(),
            is_retargeted: false,
            replacing_branch: None,
            is_remembered: false,
            has_ended: false,
            contexts: 0,
            own_invite: None,
            timers: Vec::new(),
        }
    }
}

/// The span in which the services of a call run.
pub(super) fn span_of(request: &Request) -> Span {
    tracing::debug_span!("call", call_id = request.header("Call-ID").as_deref())
}

impl Proxy {
    pub(super) fn add_call(&mut self, state: CallState, span: Span) -> Id {
        let id = self.fresh_id();
        self.remembered_calls += usize::from(state.is_remembered);
        self.calls.insert(id, CallState { span, ..state }.into());
        id
    }

    /// Gives a context its place in a call, which is then kept for as long as the context.
    pub(super) fn join_call(&mut self, id: Id, role: Role) {
        let Some(context) = self.contexts.get_mut(&id) else { return };
        if let Some(state) = role.call().and_then(|call| self.calls.get_mut(&call)) {
            state.contexts += 1;
            context.role = role;
        }
    }

    pub(super) fn leave_call(&mut self, call: Id) {
        if let Some(state) = self.calls.get_mut(&call) {
            state.contexts -= 1;
            self.reap_call(call);
        }
    }

    /// Runs a method of one service, and then its commands. `None` if there is no such service.
    pub(super) fn run<R>(
        &mut self,
        id: Id,
        service: usize,
        method: impl FnOnce(&mut dyn Service, &mut Call) -> R,
    ) -> Option<R> {
        let state = self.calls.get_mut(&id)?;
        if service >= state.services.len() {
            return None;
        }
        let mut services = std::mem::take(&mut state.services);
        let mut commands = Vec::new();
        let state = self.calls.get(&id)?;
        let mut call = Call { proxy: self, state, id, service, commands: &mut commands };
        let result = state.span.in_scope(|| method(services[service].as_mut(), &mut call));
        self.calls.get_mut(&id)?.services = services;
        for command in commands {
            self.carry_out(id, service, command);
        }
        Some(result)
    }

    /// Runs a method of each service, in their order.
    pub(super) fn run_all(&mut self, id: Id, mut method: impl FnMut(&mut dyn Service, &mut Call)) {
        let mut service = 0;
        while self.run(id, service, &mut method).is_some() {
            service += 1;
        }
    }

    pub(super) fn end_call(&mut self, id: Id, ending: Ending) {
        let Some(state) = self.calls.get_mut(&id) else { return };
        if !std::mem::replace(&mut state.has_ended, true) {
            self.run_all(id, |service, call| service.on_end(call, ending));
        }
    }

    /// Keeps a call whose dialog is up for `time` from now, if it is one to remember.
    pub(super) fn keep_call(&mut self, id: Id, time: Duration) {
        let Some(state) = self.calls.get_mut(&id).filter(|state| state.is_remembered) else { return };
        state.dialogs.expires = Some(self.now + time);
        self.keep_sweeping();
    }

    pub(super) fn on_service_timer(&mut self, id: Id, service: usize) {
        let Some(state) = self.calls.get_mut(&id) else { return };
        let is_due = |(owner, due): &(usize, Instant)| *owner == service && *due <= self.now;
        let Some(place) = state.timers.iter().position(is_due) else { return };
        state.timers.swap_remove(place);
        self.run(id, service, |service, call| service.on_timer(call));
        self.reap_call(id);
    }

    /// Drops the calls whose BYE has passed a while ago, or never came.
    pub(super) fn sweep_calls(&mut self) {
        let (mut expired, mut is_any_left) = (Vec::new(), false);
        for (id, state) in &mut self.calls {
            match state.dialogs.expires {
                Some(expires) if expires <= self.now => {
                    state.dialogs.expires = None;
                    expired.push(*id);
                }
                Some(_) => is_any_left = true,
                None => {}
            }
        }
        self.is_sweeping = false;
        if is_any_left {
            self.keep_sweeping();
        }
        for id in expired {
            self.reap_call(id);
        }
    }

    /// Forgets a call once nothing more can happen in it.
    pub(super) fn reap_call(&mut self, id: Id) {
        let Some(state) = self.calls.get(&id) else { return };
        if state.contexts > 0 || !state.timers.is_empty() || state.dialogs.expires.is_some() {
            return;
        }
        if state.is_remembered && state.dialogs.were_confirmed() {
            self.end_call(id, Ending::Expired);
        }
        let Some(state) = self.calls.remove(&id) else { return };
        self.remembered_calls -= usize::from(state.is_remembered);
        if !self.own_dialogs.is_empty() {
            for service in 0..state.services.len() {
                self.own_dialogs.remove(&self.own_tag(id, service));
            }
        }
    }

    /// Undoes a retargeting if it has replaced `branch`, which is the first to answer.
    pub(super) fn take_back(&mut self, id: Id, branch: usize) {
        if let Some(state) = self.calls.get_mut(&id)
            && state.replacing_branch.is_some_and(|replacing| branch < replacing)
        {
            state.is_retargeted = false;
            self.run_all(id, |service, call| service.on_take_back(call));
        }
    }

    fn carry_out(&mut self, id: Id, service: usize, command: Command) {
        let Some(state) = self.calls.get_mut(&id) else { return };
        let (first, flow) = (state.first, state.flow);
        match (command, first) {
            (Command::MarkRetargeted, _) => {
                if !std::mem::replace(&mut state.is_retargeted, true) {
                    self.run_all(id, |service, call| service.on_retarget(call));
                }
            }
            (Command::Respond(response), Some(first)) => self.respond(first, response),
            (Command::OpenDialog(response), Some(first)) => {
                let tag = self.own_tag(id, service);
                self.own_dialogs.insert(tag, (id, service));
                self.respond_reliably(first, tag, response);
            }
            (Command::Retarget(branch, target), Some(first)) => {
                state.replacing_branch = Some(branch);
                if target.note.is_some() && !std::mem::replace(&mut state.is_remembered, true) {
                    self.remembered_calls += 1;
                }
                self.replace_branches(first, target);
            }
            (Command::CancelBranches(reason), Some(first)) => self.cancel_branches(first, &[reason.into()]),
            (Command::AddService(service), _) => state.services.push(service),
            (Command::Answer(answer), Some(first)) => self.answer(first, &answer),
            (Command::Send(request), _) => {
                self.send_own(request, flow, Role::Own { call: id, service });
            }
            (Command::Invite(request), _) => {
                self.own_dialogs.insert(self.own_tag(id, service), (id, service));
                let context = self.send_own(request, flow, Role::Own { call: id, service });
                if let Some(state) = self.calls.get_mut(&id) {
                    state.own_invite = Some(context);
                }
            }
            (Command::CancelInvite, _) => {
                if let Some(context) = state.own_invite {
                    self.cancel_branches(context, &[]);
                }
            }
            (Command::Release(sender, request), _) => self.release(id, service + 1, sender, request, flow),
            (Command::Close, _) => self.close_dialogs(id),
            (Command::SetTimer(delay), _) => {
                state.timers.retain(|(owner, _)| *owner != service);
                if let Some(delay) = delay {
                    state.timers.push((service, self.now + delay));
                    self.after(delay, Alarm::Service(id, service));
                }
            }
            (Command::BeforeRefusal(task), Some(first)) => self.conclude_after(first, task),
            (Command::Spawn(task) | Command::BeforeRefusal(task), _) => {
                let span = state.span.clone();
                self.spawn(task, span);
            }
            // A resumed call has no first request to respond to.
            (_, None) => {}
        }
    }

    fn keep_sweeping(&mut self) {
        if !std::mem::replace(&mut self.is_sweeping, true) {
            let interval = self.timer_b().min(self.settings.dialog_lifetime).max(Duration::from_secs(1));
            self.after(interval, Alarm::Sweep);
        }
    }
}
