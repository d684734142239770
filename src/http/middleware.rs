//! Makes a tower layer of an async method.
//!
//! axum's `middleware::from_fn` does that too, but each of its layers clones all the layers below it,
//! boxes them, and takes the request apart. Ut has five, and on a document GET that cost shows.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use futures_util::future::{BoxFuture, FutureExt};
use tower::{Layer, Service};

pub trait Middleware: Send + Sync + 'static {
    fn handle(&self, request: Request, next: &impl Next) -> impl Future<Output = Response> + Send;
}

/// The service below a layer. It must always be ready, as axum's routes and handlers are.
pub trait Next:
    Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + Sync + 'static
{
    fn run(&self, request: Request) -> impl Future<Output = Response> + Send {
        self.clone().call(request).map(|Ok(response)| response)
    }
}

impl<S> Next for S where
    S: Service<Request, Response = Response, Error = Infallible, Future: Send>
        + Clone
        + Send
        + Sync
        + 'static
{
}

/// A middleware and the service below it.
pub struct Layered<M, S>(Arc<(Arc<M>, S)>);

/// Its clones share the one middleware.
pub struct MiddlewareLayer<M>(Arc<M>);

pub fn layer<M: Middleware>(middleware: M) -> MiddlewareLayer<M> {
    MiddlewareLayer(Arc::new(middleware))
}

/// The answer when a request lacks what an earlier layer should have put in its extensions.
pub fn missing_extension() -> Response {
    StatusCode::INTERNAL_SERVER_ERROR.into_response()
}

impl<M> Clone for MiddlewareLayer<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M, S> Layer<S> for MiddlewareLayer<M> {
    type Service = Layered<M, S>;

    fn layer(&self, next: S) -> Layered<M, S> {
        Layered(Arc::new((self.0.clone(), next)))
    }
}

impl<M, S> Clone for Layered<M, S> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M: Middleware, S: Next> Service<Request> for Layered<M, S> {
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        let shared = self.0.clone();
        Box::pin(async move {
            let (middleware, next) = &*shared;
            Ok(middleware.handle(request, next).await)
        })
    }
}
