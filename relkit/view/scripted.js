// If a script takes over two seconds to load, as it may while a slow computer runs all cells,
// anywidget 0.11 drops every later message from the kernel. The widget would then show old
// numbers for ever. In that case, give the messages straight to ipywidgets, and ask for the state.
function initialize({ model }) {
  model.widget_manager?.get_model(model.get("own_id")).then(async (own) => {
    try {
      await own._handle_comm_msg?.({ content: { data: {} } });
    } catch {
      const plain = Object.getPrototypeOf(Object.getPrototypeOf(own));
      own.comm.on_msg(plain._handle_comm_msg.bind(own));
      own.comm.send({ method: "request_state" });
    }
  });
}
