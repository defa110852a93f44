//! The protocol, on standard input and output.

use std::sync::Arc;

use anyhow::Result;
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation,
    ListToolsResult, PaginatedRequestParams, ServerCapabilities, ServerConfig, Tool,
};
use rmcp::service::{RequestContext, ServerInitializeError};
use rmcp::{ErrorData, RoleServer, ServerHandler, ServiceExt};

use super::calls::{Call, Cancellation};
use super::folders::AllowedFolders;
use super::tools::{self, Arguments};
use crate::manual::VERSION;

struct Server {
    folders: Arc<AllowedFolders>,
    tools: Vec<Tool>,
}

/// Returns once the client has closed its end.
pub(super) fn serve(folders: AllowedFolders) -> Result<()> {
    let server = Server { folders: Arc::new(folders), tools: tools::all() };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(async {
        match server.serve(rmcp::transport::io::stdio_pipes()).await {
            Ok(running) => Ok(running.waiting().await.map(drop)?),
            Err(ServerInitializeError::ConnectionClosed(_)) => Ok(()),
            Err(error) => Err(error.into()),
        }
    });
    // Nobody is left to wait for a search that is still running.
    runtime.shutdown_background();
    result
}

fn reply(result: Result<String>) -> CallToolResponse {
    match result {
        Ok(text) => CallToolResult::success(vec![ContentBlock::text(text)]).into(),
        Err(error) => CallToolResult::error(vec![ContentBlock::text(format!("{error:#}"))]).into(),
    }
}

impl ServerHandler for Server {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("karp", VERSION))
            .with_instructions(format!(
                "Searches {} in milliseconds, and sees every edit at once. Use it in place of grep and find.",
                self.folders.names()
            ))
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        Ok(ListToolsResult::with_all_items(self.tools.clone()))
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let CallToolRequestParams { name, arguments, .. } = request;
        let tool = self.tools.iter().find(|tool| tool.name == name);
        let tool = tool
            .ok_or_else(|| ErrorData::invalid_params(format!("there is no tool {name:?}"), None))?;
        let arguments = match Arguments::parse(tool, arguments.unwrap_or_default()) {
            Ok(arguments) => arguments,
            Err(error) => return Ok(reply(Err(error))),
        };
        let cancellation = Arc::new(Cancellation::default());
        let folders = self.folders.clone();
        let shared = cancellation.clone();
        let running = tokio::task::spawn_blocking(move || {
            Call { folders: &folders, arguments: &arguments, cancellation: &shared }.run(&name)
        });
        tokio::select! {
            result = running => result.map(reply).map_err(|error| ErrorData::internal_error(error.to_string(), None)),
            () = context.ct.cancelled() => {
                cancellation.cancel();
                Err(ErrorData::internal_error("the call was cancelled", None))
            }
        }
    }
}
