-- Add this to init.lua. It needs `cropdsl` on the path, with the extra lsp.
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.crop",
  callback = function()
    vim.bo.filetype = "crop"
    vim.bo.commentstring = "# %s"
    vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"
    local server = { name = "cropdsl", cmd = { "cropdsl", "lsp" }, root_dir = vim.fn.expand("%:p:h") }
    -- Neovim 0.7 lacks vim.lsp.start.
    local client = (vim.lsp.start or vim.lsp.start_client)(server)
    vim.lsp.buf_attach_client(0, client)
  end,
})
