//! The protocol, on standard input and output.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, ensure};
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation,
    ListToolsResult, PaginatedRequestParams, ServerCapabilities, ServerConfig, Tool,
};
use rmcp::service::{NotificationContext, RequestContext, ServerInitializeError};
use rmcp::{ErrorData, RoleServer, ServerHandler, ServiceExt};

use super::arguments::Arguments;
use super::call::{Call, Cancellation};
use super::folders::{AllowedFolders, is_project};
use super::page::ReplyPage;
use super::{definitions, files, input, search, snippet, tools};
use crate::manual::VERSION;
use crate::paths::as_path;
use crate::sync::lock;

/// How long a client has to name its roots.
const ROOTS_PATIENCE: Duration = Duration::from_secs(5);
const NO_FOLDER: &str = "karp-mcp was started in / or in a home folder, and the client names no folder of a \
    project, so nothing is searched. In the host's settings for this server, give it the project's folder as an \
    argument: karp-mcp /path/to/project";

struct Server {
    /// `None` while they have to be asked of the client.
    folders: Mutex<Option<Arc<AllowedFolders>>>,
    has_clients_roots: bool,
    tools: Vec<Tool>,
}

/// With no `folders`, the client's roots are searched. Returns once the client has closed its end.
pub(super) fn serve(folders: Option<AllowedFolders>) -> Result<()> {
    let has_clients_roots = folders.is_none();
    let server =
        Server { folders: folders.map(Arc::new).into(), has_clients_roots, tools: tools::all() };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(async {
        let (stdin, stdout) = rmcp::transport::io::stdio_pipes();
        match server.serve((input::mended(stdin), stdout)).await {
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

fn run_tool(
    name: &str,
    folders: &AllowedFolders,
    arguments: &Arguments,
    cancellation: &Cancellation,
) -> Result<String> {
    let call =
        &Call { folders, arguments, paths: folders.resolve(&arguments.paths)?, cancellation };
    let mut page = ReplyPage::new(arguments)?;
    let unknown = arguments.unknown.iter().take(5);
    page.notes.extend(
        unknown.map(|unknown| format!("{name} has no argument {unknown:?}, so that was not used.")),
    );
    match name {
        "search" => search::run(call, page),
        "find_definition" => definitions::find(call, page),
        "outline" => definitions::outline(call, page),
        "find_files" => files::find(call, page),
        _ => snippet::find(call, page),
    }
}

/// The real path of a `file:` URI.
fn folder_of(uri: &str) -> Option<PathBuf> {
    let path = uri.strip_prefix("file://")?.trim_start_matches("localhost");
    let path: Vec<u8> = percent_encoding::percent_decode_str(path).collect();
    as_path(&path).canonicalize().ok().filter(|real| real.is_dir() && is_project(real))
}

impl Server {
    #[expect(
        deprecated,
        reason = "hosts still offer their roots, and have no other way to name a folder"
    )]
    async fn folders(&self, context: &RequestContext<RoleServer>) -> Result<Arc<AllowedFolders>> {
        if let Some(folders) = lock(&self.folders).clone() {
            return Ok(folders);
        }
        ensure!(
            context.client_capabilities().is_some_and(|client| client.roots.is_some()),
            NO_FOLDER
        );
        let answer = tokio::time::timeout(ROOTS_PATIENCE, context.peer.list_roots()).await;
        let roots = answer.into_iter().flatten().flat_map(|answer| answer.roots);
        let named = Vec::from_iter(roots.filter_map(|root| folder_of(&root.uri)));
        ensure!(!named.is_empty(), NO_FOLDER);
        Ok(lock(&self.folders).insert(AllowedFolders::enter(&named)?.into()).clone())
    }
}

impl ServerHandler for Server {
    fn get_info(&self) -> ServerConfig {
        let place = lock(&self.folders)
            .as_ref()
            .map_or("the open project".into(), |folders| folders.names());
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("karp", VERSION))
            .with_instructions(tools::instructions(&place))
    }

    async fn on_roots_list_changed(&self, _: NotificationContext<RoleServer>) {
        lock(&self.folders).take_if(|_| self.has_clients_roots);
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
        let folders = match self.folders(&context).await {
            Ok(folders) => folders,
            Err(error) => return Ok(reply(Err(error))),
        };
        let shared = cancellation.clone();
        let running =
            tokio::task::spawn_blocking(move || run_tool(&name, &folders, &arguments, &shared));
        tokio::select! {
            result = running => result.map(reply).map_err(|error| ErrorData::internal_error(error.to_string(), None)),
            () = context.ct.cancelled() => {
                cancellation.cancel();
                Err(ErrorData::internal_error("the call was cancelled", None))
            }
        }
    }
}
