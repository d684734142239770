//! Work that the proxy cannot wait for. It goes to the driver, and its result comes back as an input.

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use tracing::{Instrument, Span};

use super::calls::{CallState, span_of};
use super::{Action, Answer, Ending, Handling, Id, Memory, Output, Plan, Proxy, Role, Task};
use crate::message::Request;

/// The result of an [`Output::Await`], for [`Proxy::complete`].
pub struct Completion {
    context: Id,
    result: Outcome,
}

enum Outcome {
    Planned(Plan, Span),
    /// With the request, and the place of the service that sees it next.
    Handled(Handling, Box<Request>, usize),
    MayConclude,
    Panicked,
}

impl Proxy {
    pub fn complete(&mut self, Completion { context: id, result }: Completion) {
        let Some(context) = self.contexts.get_mut(&id) else { return };
        context.waiting = context.waiting.saturating_sub(1);
        let is_cancelled = context.answered.is_some();
        match result {
            Outcome::Planned(plan, span) => self.follow_plan(id, plan, span),
            _ if is_cancelled => {}
            Outcome::Handled(handling, request, next) => self.handle(id, handling, *request, next),
            Outcome::MayConclude => self.conclude(id),
            Outcome::Panicked => self.answer(id, &Answer::refusal(500, "Server Internal Error", "internal")),
        }
        self.reap(id);
    }

    /// Asks the application what is to become of a request.
    pub(super) fn ask_for_plan(&mut self, id: Id) {
        let Some(context) = self.contexts.get(&id) else { return };
        let span = span_of(&context.request);
        let plan = self.application.plan(context.request.clone()).instrument(span.clone());
        self.wait_for(id, plan.map(|plan| Outcome::Planned(plan, span)));
    }

    pub(super) fn handle_after(&mut self, id: Id, task: Task<Handling>, request: Request, next: usize) {
        let task = task.instrument(self.span_of_context(id));
        self.wait_for(id, task.map(move |handling| Outcome::Handled(handling, request.into(), next)));
    }

    pub(super) fn conclude_after(&mut self, id: Id, task: Task<()>) {
        let span = self.span_of_context(id);
        if self.contexts.contains_key(&id) {
            self.wait_for(id, task.instrument(span).map(|()| Outcome::MayConclude));
        } else {
            self.spawn(task, span);
        }
    }

    pub(super) fn spawn(&mut self, task: Task<()>, span: Span) {
        self.outputs.push_back(Output::Spawn(Box::pin(task.instrument(span))));
    }

    /// A request that was cancelled meanwhile still has its services, which hear that it has failed.
    fn follow_plan(&mut self, id: Id, Plan { action, services, memory }: Plan, span: Span) {
        let is_shed = memory == Memory::Dialog && self.remembered_calls >= self.settings.most_dialogs;
        let Some(context) = self.contexts.get(&id) else { return };
        let (status, mut call) = (context.answered, None);
        if !services.is_empty() {
            let is_remembered = memory != Memory::Transaction && !is_shed;
            let state = CallState::new(services, id, &context.request, context.flow, is_remembered);
            let added = self.add_call(state, span);
            self.join_call(id, Role::First(added));
            call = Some(added);
        }
        if let Some(status) = status {
            if let Some(call) = call {
                self.run_all(call, |service, call| service.on_cancel(call, &[]));
                self.end_call(call, Ending::Failed(status));
            }
            return;
        }
        if is_shed {
            return self.answer(id, &self.unavailable());
        }
        if let (Some(call), Some(context)) = (call, self.contexts.get(&id)) {
            let request = context.request.clone();
            if !matches!(action, Action::LeaveToServices) {
                self.say_trying(id);
            }
            self.run_all(call, |service, call| service.on_start(call, &request));
        }
        match action {
            Action::Respond(answer) => self.answer(id, &answer),
            Action::Forward(targets) => self.fork(id, targets),
            Action::LeaveToServices => {}
        }
    }

    /// Without a result the proxy would keep the request for good, so even a panic yields one.
    fn wait_for(&mut self, id: Id, task: impl Future<Output = Outcome> + Send + 'static) {
        let Some(context) = self.contexts.get_mut(&id) else { return };
        context.waiting += 1;
        let caught = AssertUnwindSafe(task).catch_unwind();
        let complete = move |result: Result<_, _>| Completion {
            context: id,
            result: result.unwrap_or(Outcome::Panicked),
        };
        self.outputs.push_back(Output::Await(Box::pin(caught.map(complete))));
    }

    fn span_of_context(&self, id: Id) -> Span {
        let call = self.contexts.get(&id).and_then(|context| self.calls.get(&context.role.call()?));
        call.map_or_else(Span::none, |state| state.span.clone())
    }
}
